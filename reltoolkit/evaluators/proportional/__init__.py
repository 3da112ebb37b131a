"""Proportional sharing on a network: the least total curtailment, spread as evenly as the network allows.

With cᵦ the MW shed at bus b and dᵦ its load, take among the dispatches of least Σ cᵦ the one whose largest fraction
cᵦ / dᵦ is least, then whose second largest is least, and so on. This lexicographic min-max has a single answer.

Read in this order:

base.py         wraps a network model, which still finds the states that lose load, and their totals
bottlenecks.py  the transport model, by maximum flows
by_highs.py     the DC model, as a short series of linear programmes
levels.py       the same series, compiled, with by_highs.py as its fallback
"""

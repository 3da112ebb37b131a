"""Methods that follow the system through time, and so know how long an interruption lasts and what it costs.

The methods, in the order to read them:

sequential.py             "sequential": each component's own life of up and down times
state_transition.py       "state-transition": the whole system steps from one state to the next
pseudo_sequential.py      "pseudo-sequential": simulated years, of which only some points are evaluated
pseudo_chronological.py   "pseudo-chronological": sampled states, with a walk to both ends of each interruption
quasi_sequential.py       "quasi-sequential": the hours in their order, with a fresh state in each

A simulated year passes through histories.py, screening.py, segments.py, storage.py, worth.py and totals.py, as years.py
directs. durations.py has the distributions of the up and down times. markov.py makes one transition of the system, and
from those paths.py builds the paths through a lead time, and stays.py the walks, which other families
reach through walks.py.
"""

"""The way in for other families, which score their own sampled states by the walks of pseudo_chronological.py."""

from reltoolkit.methods.chronological.pseudo_chronological import Walker

__all__ = ["Walker"]

"""Importance sampling: make a rare loss of load common, and weight each sample to undo that.

In the order to read them:

importance.py      "importance": a distortion that you choose
cross_entropy.py   "cross-entropy" and "ce-pseudo-chronological": a distortion that is learnt
tssis.py           "tssis": the same for the transition rates within a lead time

In support: proposals.py has the distorted distributions and their likelihood ratios, and weights.py judges whether the
weights can be trusted. What our defaults add to the papers is kept apart, in ce_safeguards.py and
tssis_safeguards.py, for which cuts.py finds the ways in which a network fails.
"""

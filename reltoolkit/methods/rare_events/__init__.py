"""Importance sampling: make a rare loss of load common, and weight each sample to undo that.

In the order to read them:

importance.py      "importance": a distortion that you choose
cross_entropy.py   "cross-entropy" and "ce-pseudo-chronological": a distortion that is learnt
tssis.py           "tssis": the same for the transition rates within a lead time
failure_modes.py   "failure-modes": one distortion for each way to fail, which the network model's duals reveal
look_back.py       "look-back": the same for storage, whose days it simulates around the moments of shortage_aim.py

In support: proposals.py has the distorted distributions and their likelihood ratios, and weights.py judges whether the
weights can be trusted. The folder modes/ finds the ways to fail, and harmful_repairs.py completes LOLF on a network.
What our defaults add to the papers is kept apart, in ce_safeguards.py and tssis_safeguards.py.
"""

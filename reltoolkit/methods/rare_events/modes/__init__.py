"""The ways in which a system fails, and how to aim samples at each. The method "failure-modes" uses them all.

In the order to read them:

certificates.py   what a mode is
tilting.py        aims at one mode, and tilted_draws.py draws its states
mixture.py        aims at all of them, and gives the likelihood ratio
search.py         finds them, from the parts in islands.py and towns.py, and the hard states of stress.py
crowds.py         measures what the modes found leave out
stand_in.py       finds them for AC and a user's evaluator, which have no dual solution
by_bus.py         adds the modes in which a given bus loses load
survey.py         puts those together, and shares out the samples
bounds.py         a mode's exact probability, which is a floor under the answer
explanation.py    the table of modes, in the words of wording.py
"""

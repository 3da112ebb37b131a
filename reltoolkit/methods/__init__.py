"""The methods. Each chooses states, has an evaluator judge them, and estimates the indices.

What all families share, in the order to read it:

base.py         what a method is given, and what it gives back
drawing.py      independent states, drawn at random
scoring.py      what a state adds to each index
estimating.py   from the sums of those scores to indices with standard errors
load_sweep.py   a state's scores averaged over all hours of the load
hours.py        one scenario, or some hours, as a timeline of their own
weather.py      the chances of being out where failure rates follow a series, and weather_sampling.py draws by them
regimes.py      hours of like weather, at which importance sampling can aim as at a steady state

The families follow. Each builds only on those before it, and its ``__init__.py`` says where to begin:
analytic, sampling, chronological, rare_events, search, classifiers.

Over them stand auto.py, which picks a method for a study; floor.py, which checks a sampled result against exact lower
bounds; custom.py, which runs a user's own method, with ratio_check.py to test its likelihood ratios; and catalogue.py,
which knows each method by its name.
"""

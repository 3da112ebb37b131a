"""Non-sequential Monte Carlo, and the classical ways to lower its variance: sections 3.2 and 4 of Kadhem et al. (2017).

Read monte_carlo.py first. Each of the others changes one of its steps, and is the method of its name:

antithetic.py        draws each state with its mirror image
dagger.py            lets one random number serve several states
latin_hypercube.py   spreads each component's random numbers evenly
stratified.py        draws more states where more is out
control_variate.py   scores only what the network adds to the exact copper plate
"""

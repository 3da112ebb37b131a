"""Methods in which a population of states evolves, guided by a fitness.

In the order to read them:

failure_search.py   "search-ga", "search-pso", "search-acs", "search-ais": gather failure states, for a lower bound
pruning.py          "issp-ga", "issp-pso", "issp-pbil", "issp-eda": gather success states, and sample the rest
operators.py        how a genetic algorithm, a swarm, ants and antibodies breed the next generation

In support: population.py has the archive of the distinct states that a population meets.
"""

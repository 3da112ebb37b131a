"""Methods that follow the system through time, and so know how long an interruption lasts and what it costs.

The methods, in the order to read them:

sequential.py             "sequential": each component's own life of up and down times
state_transition.py       "state-transition": the whole system steps from one state to the next
pseudo_sequential.py      "pseudo-sequential": simulated years, of which only some points are evaluated
pseudo_chronological.py   "pseudo-chronological": sampled states, with a walk to both ends of each interruption
quasi_sequential.py       "quasi-sequential": the hours in their order, with a fresh state in each

Each opens with its algorithm in numbered steps. Those of sequential.py lead on to:

step 1   histories.py, with durations.py for the shapes of the up and down times and variates.py for related years,
         and weathered.py for failure rates that follow a series
step 2   screening.py, for the days that may be short
step 3   segments.py, which cuts them up for the evaluator of step 4
step 5   storage.py and its storage_arrays.py, with offers.py for what the stores can do, turns.py for their order,
         and settling.py and ahead.py for what a network lets them do. storage_notes.py tells the user what the
         figures owe to the rules
step 6   years.py and ledger.py, which add up with totals.py and price with worth.py

markov.py makes one transition of the system. From those, paths.py builds the paths through a lead time, and stays.py
the forward and backward walks. path_pool.py holds more paths than fit in memory. outward.py grows histories around
one moment, for "look-back".
"""

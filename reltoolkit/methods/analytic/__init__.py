"""Methods that add up probabilities, and draw no random numbers. They are the yardstick for all others.

In the order to read them:

capacity.py           the capacity outage probability table
load_convolution.py   that table against the load
exact.py              the method "exact"
cumulants.py          the method "cumulants", which puts a smooth curve in the table's place
enumeration.py        the method "enumeration", for any network

In support: contingencies.py lists the states of an enumeration, and summation.py adds them up. varying_supply.py
brings in series and maintenance, varying_rates.py and moment_table.py failure rates that follow the weather, and
lead_time.py the next few hours. pieces.py lets Ctrl-C stop long work.
"""

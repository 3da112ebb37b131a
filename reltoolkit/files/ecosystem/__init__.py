"""pandapower nets and PyPSA networks. Begin at pandapower.py or pypsa.py; both fill in the tables of draft.py."""

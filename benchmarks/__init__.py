"""Speed beside the peers, in one run: ``python3 bootstrap.py benchmark [name ...]``."""

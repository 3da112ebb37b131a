"""Runs a sampling design: in batches, on threads or on a cluster, with a progress bar. Begin with batches.py."""

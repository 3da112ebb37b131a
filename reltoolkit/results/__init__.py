"""Estimates, results, and the sums from which they are made."""

"""Reads systems from disk."""

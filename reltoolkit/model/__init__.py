"""A power system and its states: immutable, and checked once."""

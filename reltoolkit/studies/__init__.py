"""The questions that users ask of a system, one to a file. Begin with assessment.py."""

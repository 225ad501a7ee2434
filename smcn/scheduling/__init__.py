"""Scheduling, recovery and what-if studies of a shop in a file, for Python and the command line."""

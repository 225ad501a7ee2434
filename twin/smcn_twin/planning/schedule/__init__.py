"""Puts configured work in order, and checks the result."""

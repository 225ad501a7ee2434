"""Scheduling: when each operation and move happens."""

"""Runs a gateway's share of the plan. Pure logic: reports in, commands out."""

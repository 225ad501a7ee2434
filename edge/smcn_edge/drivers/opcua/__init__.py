"""The OPC UA driver. `settings` and `mapping` do not import asyncua, which takes 30 MB."""

"""Telemetry: how it is taken in, stored, read back and sent on to InfluxDB."""

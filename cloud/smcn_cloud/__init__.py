"""The twin service: Sparkplug host, journal, planner loop and HTTP API."""

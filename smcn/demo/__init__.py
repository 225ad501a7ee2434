"""The demo: the real twin, gateways and broker around virtual controllers."""

"""The gateway: drivers, outbox, uplink and peers around one executor."""

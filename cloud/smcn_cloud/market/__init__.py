"""A market on the wire: its platform, and each twin as a member."""

"""The plant and how to plan it. No sockets, no clock."""

"""Each driver turns one kind of device into calls on the gateway, and its commands back."""

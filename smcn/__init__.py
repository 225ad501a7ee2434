"""smcn keeps a factory producing when its machines fail."""

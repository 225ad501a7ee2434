"""Configuration: which services should make a part."""

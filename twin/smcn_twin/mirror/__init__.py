"""The twin's picture of the shop: the journal's events, applied in order."""

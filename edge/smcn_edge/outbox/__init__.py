"""Store and forward: what the gateway keeps on its disk until the twin has committed it."""

"""The edge bundle's installer. It runs on the box's own Python, with the standard library alone."""

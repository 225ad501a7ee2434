"""The rig: virtual devices on real ports, and the processes around them."""

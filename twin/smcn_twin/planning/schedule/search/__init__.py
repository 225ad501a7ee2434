"""Local search for the flexible job shop, run by `smcn_twin.planning.schedule.solve`."""

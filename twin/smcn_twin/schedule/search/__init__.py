"""Local search for the flexible job shop. `smcn_twin.schedule.solve` is its only entrance."""

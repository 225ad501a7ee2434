"""A whole site in one process, on a clock of its own: the real agents, executors, mirror and planner."""

"""The shop network: routes, the planner of steps and transfers, and OpenFlow rules."""

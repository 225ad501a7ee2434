"""The one model of the shop that planners, gateways and the twin share."""

"""`smcn hil`: one suite of scenarios for virtual controllers, emulated boards and real ones."""

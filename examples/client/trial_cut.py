"""Keep both mills for one order, and make a trial cut on each before it starts. Start the twin first:

smcn demo examples/network/plant.toml --no-orders
"""

import sys
import time

import smcn

ORDER = f"trial-{time.time():.0f}"

twin = smcn.Client(*sys.argv[1:])
mills = [machine for machine in twin.machines() if machine.parent == "milling"]

with twin.reserve([mill.id for mill in mills], order=ORDER):
    for mill in mills:
        trial = twin.command(mill.id, mill.services[0].id, order=ORDER, id=f"{ORDER}-{mill.id}")
        print(f"the trial on {mill.id} is {twin.wait(trial.id).state}")
    twin.submit(ORDER, "housing", 2)
    print(f"{ORDER} is {twin.wait(ORDER).state}")

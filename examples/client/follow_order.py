"""List the plant's devices, submit an order, and follow its parts. Start the twin first:

smcn demo examples/network/plant.toml --no-orders
"""

import sys

import smcn

STEPS = 3  # Of a housing.

twin = smcn.Client(*sys.argv[1:])
for device in twin.machines() + twin.vehicles():
    print(device.id, device.status, [service.id for service in device.services])

events = twin.events()
order = twin.submit("A1", "housing", 2)
# The stream can lag behind the order's state, so it is read until each part is finished.
finished = set()
while len(finished) < order.quantity:
    event = next(events)
    if event.type == "part" and event.data["part"].startswith(f"{order.id}."):
        print(f"{event.time:%X} {event.text}")
        if event.data["place"] == "warehouse" and event.data["steps_done"] == STEPS:
            finished.add(event.data["part"])
order = twin.wait(order.id)
print(f"{order.id} is {order.state}, with {order.done} parts")

"""List the plant's devices, submit an order, and follow its parts. Start the twin first:

smcn demo examples/network/plant.toml --no-orders
"""

import sys

import smcn

twin = smcn.Client(*sys.argv[1:])
for device in twin.machines() + twin.vehicles():
    print(device.id, device.status, [service.id for service in device.services])

events = twin.events()
order = twin.submit("A1", "housing", 2)
while order.state not in ("done", "cancelled"):
    event = next(events)
    if event.type == "part":
        print(f"{event.time:%X} {event.text}")
    order = twin.order(order.id)
print(f"{order.id} is {order.state}, with {order.done} parts")

"""What is allowed in a plant's network, but is probably not meant."""

from collections import Counter
from collections.abc import Iterator

from smcn_twin.errors import InfeasibleError
from smcn_twin.model.plant import Plant
from smcn_twin.network.routes import Routes


def review_network(plant: Plant) -> Iterator[str]:
    """One sentence for each warning."""
    sending = [each for each in plant.products.values() if any(step.data_mb for step in each.route)]
    if plant.network is None:
        yield from (f"products.{each.id}: has a data_mb, but the plant has no [network]" for each in sending)
        return
    # These need NumPy, which a plant without a network should not wait for.
    from smcn_twin.network.stages import narrowed, stages_of

    routes = Routes(plant.network)
    degrees = Counter(end for link in plant.network.links for end in link.ends)
    needed = set()
    for product in sending:
        try:
            stages = stages_of(product, plant, routes)
        except InfeasibleError:
            continue  # Its machines may yet be plugged in.
        for at, stage in enumerate(stages):
            needed |= {*stage.offers, *stages[at + 1].offers} if stage.data_mb else set()
        try:
            narrowed(product, stages, routes)
        except InfeasibleError as error:
            yield f"products.{error}"
    for name in sorted(needed.union(plant.network.node).difference(degrees)):
        yield f"network.links: no link leads to {name!r}"
    for node in plant.network.nodes:
        if node.address and not node.forwards and degrees[node.id] > 1:
            yield f"network.machines.{node.id}: has several links and no bridge, so no rule can pick one"

"""What is allowed in a plant, but is probably not meant."""

from collections.abc import Iterable, Iterator

from smcn_twin.files.place import suggestion
from smcn_twin.model.ids import WAREHOUSE
from smcn_twin.model.plant import Plant


def review(plant: Plant) -> list[str]:
    """One sentence for each warning."""
    return [*_gaps(plant), *_unserved_steps(plant), *_unplaced(plant)]


def _gaps(plant: Plant) -> Iterator[str]:
    kinds = {vertex.kind for vertex in plant.vertices.values()}
    if "machine" not in kinds:
        yield "the plant has no machine; nothing can be made until one is plugged in"
    if "vehicle" not in kinds:
        yield "the plant has no vehicle to carry its parts"
    if not plant.products:
        yield "the plant has no product, so it can take no order"


def review_offers(plant: Plant, processes: Iterable[str]) -> list[str]:
    served = _served(plant)
    return [
        f"market.offers.{name}: nothing serves it, so the plant cannot bid{suggestion(name, served)}"
        for name in processes
        if name not in served
    ]


def _served(plant: Plant) -> set[str]:
    machines = [vertex for vertex in plant.vertices.values() if vertex.kind == "machine"]
    served = {service.process or machine.parent or "" for machine in machines for service in machine.services}
    # A machine that lists no services is expected to announce some for its cell.
    return served | {machine.parent or "" for machine in machines if not machine.services}


def _unserved_steps(plant: Plant) -> Iterator[str]:
    cells, served = {vertex.id for vertex in plant.vertices.values() if vertex.kind == "cell"}, _served(plant)
    hints_left = 20  # Each hint searches every name.
    for product in plant.products.values():
        for number, step in enumerate(product.route, start=1):
            if step.process is None or step.process in served:
                continue
            start = f"products.{product.id}.route[{number}]: nothing serves {step.process!r}"
            if step.process in cells:
                yield f"{start} until a machine is plugged into that cell"
            else:
                hints_left -= 1
                hint = suggestion(step.process, served | cells) if hints_left >= 0 else ""
                yield f"{start}, and no cell has that name{hint}"


def _unplaced(plant: Plant) -> Iterator[str]:
    """Travel to a place with no location takes no time, which misleads if other places have one."""
    places = [WAREHOUSE, *(vertex.id for vertex in plant.vertices.values() if vertex.kind == "machine")]
    unplaced = [place for place in places if plant.location_of(place) is None]
    if not plant.travel and 0 < len(unplaced) < len(places):
        names = ", ".join(unplaced[:5]) + (f" and {len(unplaced) - 5} more" if len(unplaced) > 5 else "")
        yield f"no location for {names}, so travel there takes no time"

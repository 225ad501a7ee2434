"""Fills in what a plant file may leave to real devices, so that any plant runs on virtual ones."""

from statistics import median

from msgspec.structs import replace

from smcn_twin.model.plant import Plant, Product, Service, Step, Vertex

STEP_S = 5.0
"""The real time that a typical step takes at the default speed."""
MAX_SAMPLE_STEPS = 6
STAND_IN_S = {"machine": 120.0, "vehicle": 20.0}


def stage(plant: Plant) -> tuple[Plant, list[str]]:
    """The plant to run, and a note on each thing that was made up. Raises ValueError if it has no machine."""
    vertices, notes = dict(plant.vertices), []
    machines = [vertex for vertex in vertices.values() if vertex.kind == "machine"]
    if not machines:
        raise ValueError("it lists no machine, so there is nothing to run on virtual controllers")
    if not any(vertex.kind == "vehicle" for vertex in vertices.values()):
        name = next(name for n in range(len(vertices) + 1) if (name := f"cart{n + 1}") not in vertices)
        vertices[name] = Vertex(name, "vehicle", plant.system_of(machines[0].id))
        notes.append(f"The plant has no vehicle, so the demo adds {name}.")
    bare = [vertex for vertex in vertices.values() if vertex.is_device and not vertex.services]
    for vertex in bare:
        vertices[vertex.id] = replace(
            vertex, services=(Service("default", process_s=STAND_IN_S[vertex.kind]),)
        )
    if bare:
        notes.append(f"The demo makes up a service for {', '.join(vertex.id for vertex in bare)}.")
    products = plant.products
    if not products:
        offered = (
            service.process or each.parent for each in machines for service in vertices[each.id].services
        )
        route = tuple(map(Step, dict.fromkeys(offered)))[:MAX_SAMPLE_STEPS]
        products = {"sample": Product("sample", route)}
        notes.append("The plant has no product, so the demo makes up one: sample.")
    return replace(plant, vertices=vertices, products=products), notes


def default_speed(plant: Plant) -> float:
    times_s = [
        step.process_s for product in plant.products.values() for step in product.route if step.process_s
    ]
    machines = (vertex for vertex in plant.vertices.values() if vertex.kind == "machine")
    times_s += (service.kpis.time_s for machine in machines for service in machine.services)
    return max(1.0, float(f"{median(times_s) / STEP_S:.1g}"))

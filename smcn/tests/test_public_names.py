"""What Python programs may rely on. Later releases can add to these lists, and take nothing away."""

import inspect
from typing import get_args, get_origin, get_type_hints

import msgspec

import smcn
import smcn.client

SHOP = "orders= start= goal="
CALLS = {
    "schedule": f"file * {SHOP} seconds= iterations= seed= solver=",
    "recover": f"file plan * at fail crews= strategy= {SHOP} seconds= iterations= seed=",
    "whatif": "file plan= * fail= at= repair= mtbf= runs= crews= strategy= "
    f"{SHOP} iterations= seed= cluster= progress=",
    "Client": "url= * token= ca= retry_s=",
    "Client.machines": "",
    "Client.vehicles": "",
    "Client.events": "after=",
    "Client.submit": "id product quantity= * due= urgent=",
    "Client.order": "id",
    "Client.cancel": "id",
    "Client.wait": "id timeout_s=",
    "Client.reserve": "machines * order",
    "Client.command": "machine service * order id=",
}
RECORDS = {
    "Timetable": "operations makespan tardiness moves repairs",
    "Slot": "job op machine start end service",
    "Haul": "job op vehicle service source target start loaded end",
    "Repair": "machine start end",
    "Recovery": "timetable resilience integrity moved",
    "Study": "makespan mean_resilience ranking cases",
    "Exposure": "machine failures mean_loss worst_loss",
    "Case": "failures makespan resilience reason",
    "Failure": "machine at loss",
    "Device": "id kind parent status services reserved_for",
    "Service": "id process cost setup_s process_s wait_s energy",
    "Order": "id product quantity due urgent state done reason",
    "Event": "id time type text data",
}


def public(thing):
    return [name for name in dir(thing) if not name.startswith("_")]


def calls():
    functions = {name: each for name in smcn.__all__ if inspect.isfunction(each := getattr(smcn, name))}
    methods = {f"Client.{name}": getattr(smcn.Client, name) for name in public(smcn.Client)}
    return {**functions, "Client": smcn.Client.__init__, **methods}


def parameters(call):
    words = []
    for each in inspect.signature(call).parameters.values():
        words += ["*"] * (each.kind is each.KEYWORD_ONLY and "*" not in words)
        words += [each.name + "=" * (each.default is not each.empty)] * (each.name != "self")
    return " ".join(words)


def own_types(hint):
    """Those of this project that can be reached from an annotation."""
    kind = get_origin(hint) or hint
    inner = get_args(hint)
    if inspect.isclass(kind) and kind.__module__.startswith("smcn"):
        yield kind
        inner = get_type_hints(kind).values()
    for each in inner:
        yield from own_types(each)


def test_the_names():
    errors = {"InputError", "InfeasibleError", "TwinError"}
    results = {"Timetable", "Recovery", "Study"}
    assert set(public(smcn)) == {"Client", "schedule", "recover", "whatif", *errors, *results}
    assert set(smcn.client.__all__) == {"Client", "TwinError", "Device", "Service", "Order", "Event"}
    assert all(issubclass(getattr(smcn, name), Exception) for name in errors)
    assert public(smcn.Client()) == public(smcn.Client)


def test_the_calls():
    assert {name: parameters(call) for name, call in calls().items()} == CALLS


def test_nothing_but_plain_frozen_records_goes_in_or_comes_out():
    hints = [hint for call in calls().values() for hint in get_type_hints(call).values()]
    kinds = {kind for hint in hints for kind in own_types(hint)}
    assert all(issubclass(kind, msgspec.Struct) and kind.__struct_config__.frozen for kind in kinds)
    assert {kind.__name__: public(kind) for kind in kinds} == {
        name: sorted(fields.split()) for name, fields in RECORDS.items()
    }

"""What `smcn network` prints."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING

from smcn_twin.model.network import Network
from smcn_twin.network.flows import Flows

if TYPE_CHECKING:
    from smcn_twin.network.plan import NetworkPlan


def print_plan(plan: "NetworkPlan", solve_ms: float) -> None:
    _table(
        ("order", "part", "step", "machine", "service", "start", "end"),
        ((w.order, w.part, w.step, w.machine, w.service, w.start, w.end) for w in plan.operations),
    )
    _table(
        ("order", "part", "step", "MB", "path", "port", "takes", "waits", "deadline"),
        (
            (
                t.order,
                t.part,
                t.step,
                t.data_mb,
                " > ".join(t.path),
                t.port,
                t.end - t.start,
                t.wait_s,
                t.deadline_s or "",
            )
            for t in plan.transfers
        ),
    )
    _table(
        ("link", "transfers", "MB", "busy"),
        (
            (k.link, k.transfers, k.data_mb, f"{k.busy_s / plan.makespan:.1%}")
            for k in plan.links
            if k.transfers
        ),
    )
    print(
        f"makespan {plan.makespan:.8g} s, communication {plan.communication_s:.8g} s, "
        f"every deadline met; {plan.evaluations:,} plans tried in {solve_ms:.0f} ms"
    )


def flows_document(network: Network, flows: Flows, atomic: Mapping[str, bool] | None) -> dict[str, object]:
    switches = [
        {"id": name, "bridge": network.node[name].bridge, "rules": rules}
        | ({"atomic": atomic[name]} if atomic else {})
        for name, rules in flows.rules.items()
    ]
    return {
        "cookie": f"{flows.cookie:#x}",
        "applied": atomic is not None,
        "switches": switches,
        "rerouted": flows.rerouted,
        "unreachable": flows.unreachable,
    }


def print_flows(network: Network, flows: Flows, atomic: Mapping[str, bool] | None) -> None:
    """All but the rules are comments, so that a switch's part is a file for `ovs-ofctl add-flows`."""
    for name, rules in flows.rules.items():
        title = f"# {name}: {len(rules):,} rules for bridge {network.node[name].bridge}"
        if atomic is None:
            print(title, *rules, "", sep="\n")
        else:
            print(
                f"{title}, installed {'atomically' if atomic[name] else 'one by one, as it has no bundles'}"
            )
    for path in flows.rerouted:
        print(
            f"# warning: {' > '.join(path)} is broken, so its deadlines may be missed; plan again with --down"
        )
    for a, b in flows.unreachable:
        print(f"# warning: no path is left between {a} and {b}")


def _table(header: tuple[str, ...], rows: Iterable[tuple[object, ...]]) -> None:
    lines = [
        [f"{cell:.8g}" if isinstance(cell, float) else str(cell) for cell in row] for row in (header, *rows)
    ]
    if len(lines) > 1:
        widths = [max(map(len, column)) for column in zip(*lines, strict=True)]
        for line in lines:
            print("  ".join(map(str.ljust, line, widths)).rstrip())
        print()

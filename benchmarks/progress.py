"""Stands in for the gateways where only the twin is measured."""

from collections.abc import Iterator
from math import inf
from operator import itemgetter

import numpy as np
from msgspec.structs import replace

from smcn_twin.mirror.state import Mirror
from smcn_twin.model.part import Leg, Part


def part_reports(mirror: Mirror, until: float = inf) -> Iterator[tuple[float, Part]]:
    """Each version of each released part, and its time, if all goes as forecast. No work may be under way."""
    forecast, parts = mirror.forecast, {ticket: each.part for ticket, each in mirror.book.tracked.items()}
    assert forecast is not None
    changes: list[tuple[float, int, int, int, dict[str, object]]] = []
    for _, move in forecast.moves(np.flatnonzero(forecast.schedule.trips["start"] <= until)):
        leg, turn = Leg(move.vehicle, move.service, move.source, move.target), (move.step, 0, move.ticket)
        changes += [
            (move.start, *turn, {"state": "claimed", "leg": leg}),
            (move.loaded, *turn, {"state": "carried", "place": move.vehicle}),
            (move.end, *turn, {"state": "waiting", "place": move.target, "leg": None}),
        ]
    for _, op in forecast.operations(np.flatnonzero(forecast.schedule.start <= until)):
        changes += [
            (op.start, op.step, 1, op.ticket, {"state": "running", "service": op.service}),
            (op.end, op.step, 1, op.ticket, {"state": "waiting", "service": None, "step": op.step + 1}),
        ]
    for at, _, _, ticket, change in sorted(changes, key=itemgetter(0, 1, 2)):
        if at <= until and ticket in parts:
            parts[ticket] = replace(parts[ticket], version=parts[ticket].version + 1, **change)
            yield at, parts[ticket]

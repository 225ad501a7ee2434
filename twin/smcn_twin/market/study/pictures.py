"""The paper's Figures 9 and 11."""

from collections import defaultdict
from collections.abc import Sequence

from smcn_twin.market.study.case import draw_case
from smcn_twin.market.study.run import Job, run_case
from smcn_twin.market.study.sweep import Point, Sweep
from smcn_twin.planning.schedule.gantt import gantts_svg
from smcn_twin.planning.schedule.timetable import Haul, Slot, Timetable
from smcn_twin.simulate.charts import Sample, panels_svg

CURVES = {
    "machining_h": "Machining time of a task (AMT)",
    "waiting_h": "Waiting time of a task (AWT)",
    "completion_h": "Completion time of a task (ATCT)",
    "total_completion_h": "Time until all tasks are complete (ATTCT)",
}


def curves_svg(heading: str, points: Sequence[Point]) -> str:
    sides = {
        "with logistics": {point.probability: point.with_logistics for point in points},
        "without logistics": {point.probability: point.without_logistics for point in points},
    }
    panels = {
        title: {
            label: [Sample(x, each[name].mean, each[name].interval) for x, each in side.items()]
            for label, side in sides.items()
        }
        for name, title in CURVES.items()
    }
    return panels_svg(heading, "Mean hours, with 95% intervals, by arrival probability", panels)


def schedules_svg(sweep: Sweep, probability: float) -> str:
    """Of the sweep's first run."""
    case, timetables = draw_case(sweep.size, sweep.seed, 0), {}
    for word, logistics in (("With", True), ("Without", False)):
        jobs = run_case(case, probability, logistics, sweep.overtaking)
        timetable = timetable_of(jobs)
        heading = f"{word} logistics at arrival probability {probability:g}"
        timetables[f"{heading}: {len(jobs)} tasks, complete after {timetable.makespan:.0f} hours"] = timetable
    return gantts_svg(timetables, [resource.id for resource in case.resources])


def timetable_of(jobs: Sequence[Job]) -> Timetable:
    """A carrier's hauls are dealt out to as few trucks as keep them apart. Empty trips take no time."""
    slots, trips = [], []
    for number, job in enumerate(jobs, 1):
        for op, (each, haul) in enumerate(zip(job.operations, job.choice.hauls[1:], strict=True), 1):
            slots.append(Slot(number, op, each.resource, each.start_h, each.end_h))
            if haul:
                trips.append((each.end_h, number, op + 1, each.end_h + each.haul_h, haul))
    moves = []
    fleets: defaultdict[str, dict[int, float]] = defaultdict(dict)
    for start, number, op, end, haul in sorted(trips):
        free_at = fleets[haul.carrier]
        truck = next((truck for truck, time in free_at.items() if time <= start), len(free_at) + 1)
        free_at[truck] = end
        vehicle = f"{haul.carrier} truck {truck:02}"
        moves.append(Haul(number, op, vehicle, haul.carrier, haul.source, haul.target, start, start, end))
    return Timetable(tuple(slots), max((job.delivered_h for job in jobs), default=0.0), moves=tuple(moves))

"""The one kind of move: an operation leaves its queue, takes a mode, and joins that machine's queue."""

from smcn_twin.bare import inlined, signed
from smcn_twin.planning.schedule.search.graph import Indices, Nodes, Plan, Shop


@inlined
def link(shop: Shop, nodes: Nodes, operation: int, mode: int, after: int) -> None:
    """Put an operation that is in no queue behind the node `after`."""
    node = nodes[operation]
    node.mode, node.machine, node.duration = mode, shop.machine[mode], shop.duration[mode]
    earlier, later = nodes[node.job_prev], nodes[node.job_next]
    node.inbound = earlier.outbound = shop.travel[earlier.machine, node.machine]
    node.outbound = later.inbound = shop.travel[node.machine, later.machine]
    node.prev, node.next = after, nodes[after].next
    nodes[node.prev].next = nodes[node.next].prev = operation


@inlined
def may_lead(plan: Plan, source: int, target: int) -> bool:
    """False only if no path leads from one operation to the other. Ends and tails must be up to date."""
    if max(source, target) >= len(plan.order):
        return False
    first, second = plan.nodes[source], plan.nodes[target]
    return bool(
        (source == target)
        | (first.rank < second.rank)
        & (first.end + second.duration <= second.end)
        & (second.tail + first.duration <= first.tail)
    )


@inlined
def move(shop: Shop, plan: Plan, spare: Indices, operation: int, mode: int, after: int) -> tuple[int, int]:
    """Make a move that closes no cycle. Returns the first rank whose end, and the last whose tail, is stale.

    `spare` has room for every operation.
    """
    nodes, order = plan
    node = nodes[operation]
    nodes[node.prev].next, nodes[node.next].prev = node.next, node.prev
    link(shop, nodes, operation, mode, after)
    first = last = signed(node.rank)
    if node.prev < len(order) and nodes[node.prev].rank > last:
        last = signed(nodes[node.prev].rank)
        _carry(plan, spare, first, last, signed(1))
    elif node.next < len(order) and nodes[node.next].rank < first:
        first = signed(nodes[node.next].rank)
        _carry(plan, spare, last, first, signed(-1))
    return int(first), int(last)


@inlined
def _carry(plan: Plan, carried: Indices, source: int, target: int, step: int) -> None:
    """Mend the order: take the operation of rank `source` past rank `target`, with all that it pushes."""
    nodes, order = plan
    mark = len(order)
    count, free = 0, source
    for rank in range(source, target + step, step):
        operation = order[rank]
        node = nodes[operation]
        in_job, in_queue = (node.job_prev, node.prev) if step > 0 else (node.job_next, node.next)
        if rank == source or nodes[in_job].rank == mark or nodes[in_queue].rank == mark:
            node.rank, carried[count] = mark, operation
            count += 1
        else:
            node.rank, order[free] = free, operation
            free += step
    for operation in carried[:count]:
        nodes[operation].rank, order[free] = free, operation
        free += step


@inlined
def copy_plan(source: Plan, target: Plan) -> None:
    for index in range(len(source.nodes)):
        target.nodes[index] = source.nodes[index]
    for rank in range(len(source.order)):
        target.order[rank] = source.order[rank]

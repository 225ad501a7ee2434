import asyncio
from collections import Counter

from smcn_edge.drivers.supervisor import supervise
from smcn_edge.settings import PortSettings


def test_a_driver_that_raises_starts_again_and_the_others_never_notice(tmp_path):
    for name in ("shaky", "steady"):
        (tmp_path / name).touch()
    (tmp_path / "twin of steady").symlink_to(tmp_path / "steady")
    starts = Counter()

    async def scenario():
        recovered = asyncio.Event()

        async def drive(_, path):
            name = path.rpartition("/")[2]
            starts[name] += 1
            if name == "shaky":
                if starts[name] < 3:
                    raise ZeroDivisionError
                recovered.set()
            await asyncio.Future()

        task = asyncio.create_task(supervise([PortSettings(port=f"{tmp_path}/*", system="s")], drive))
        await asyncio.wait_for(recovered.wait(), 30)
        task.cancel()

    asyncio.run(scenario())
    assert starts == {"shaky": 3, "steady": 1}

"""Where the trials of a study run: on local cores, or on a Dask cluster."""

import pickle
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from smcn.scheduling.study import Case, Setting, Trial, run_trial
from smcn_twin.cores import cores
from smcn_twin.errors import InputError

Runner = Callable[[Setting, Sequence[Trial]], Iterator[Case]]
"""Gives the cases in the order of the trials."""

CLUSTER_TIMEOUT_S = 10


@contextmanager
def local_runner() -> Iterator[Runner]:
    """Threads are enough, since the kernels release the interpreter lock."""
    pool = ThreadPoolExecutor(cores())
    try:
        yield lambda setting, trials: pool.map(partial(run_trial, setting), trials)
    finally:
        pool.shutdown(cancel_futures=True)


@contextmanager
def cluster_runner(address: str) -> Iterator[Runner]:
    try:
        import distributed
    except ImportError:
        raise InputError("--cluster", "", "needs Dask: pip install 'dask[distributed]'") from None
    dask: Any = distributed
    try:
        client = dask.Client(address, timeout=CLUSTER_TIMEOUT_S, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError("--cluster", address, f"cannot reach a Dask scheduler: {error}") from None

    def run(setting: Setting, trials: Sequence[Trial]) -> Iterator[Case]:
        # Scattered data would be gone with the worker that holds it. A task's result is computed again.
        shared = client.submit(pickle.loads, pickle.dumps(setting), pure=False)
        for future in client.map(run_trial, [shared] * len(trials), trials, pure=False):
            yield future.result()

    with client:
        try:
            client.wait_for_workers(1, timeout=CLUSTER_TIMEOUT_S)
        except TimeoutError:
            raise InputError("--cluster", address, "the scheduler has no workers") from None
        try:
            yield run
        except ImportError as error:
            raise InputError("--cluster", address, f"install this smcn on every worker: {error}") from None
        except (dask.KilledWorker, dask.CancelledError, dask.client.FutureCancelledError) as error:
            raise InputError("--cluster", address, f"the cluster gave up the study: {error}") from None

"""Where scenarios run: on this computer's cores, or on a Dask cluster.

Each gives its notebook or its error.
"""

import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError
from contextlib import contextmanager
from itertools import islice
from math import inf
from typing import Any

from marketlib.errors import MarketError
from marketlib.interrupts import POLL_SECONDS
from marketlib.report.kernels import Kernels, unlogged
from marketlib.reruns.scenario import Scenario, run_in, run_job

Finished = Iterator[tuple[Scenario, str | BaseException]]
_PATIENCE_SECONDS = 60  # for a scheduler's first worker
_LOOK_SECONDS = 1  # between counts of its workers


@contextmanager
def on_local_cores(scenarios: Sequence[Scenario], jobs: int | None) -> Iterator[Finished]:
    with Kernels(jobs) as kernels:
        runs = kernels.run(lambda scenario: run_in(kernels, scenario.here()), scenarios)
        yield ((scenario, run.exception() or run.result()) for scenario, run in runs)


@contextmanager
def on_cluster(
    scenarios: Sequence[Scenario],
    scheduler: str,
    progress: Callable[[str], None],
) -> Iterator[Finished]:
    """A scheduler cancels the scenarios of a client that has left, however it left."""
    try:
        from distributed import Client
    except ImportError:
        remedy = 'In marketlib\'s folder, run: pip install ".[cluster]"'
        raise MarketError(f"--scheduler needs Dask. {remedy}") from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        remedy = "Start one, or check the address."
        raise MarketError(f"No Dask scheduler answers at {scheduler}. {remedy}") from error
    with unlogged("distributed.client"), client:  # it logs a traceback if the scheduler is lost
        yield _Cluster(client, scheduler, progress).run(scenarios)


class _Cluster:
    def __init__(self, client: Any, scheduler: str, progress: Callable[[str], None]) -> None:
        self._client, self._scheduler, self._progress = client, scheduler, progress
        remedy = "Run the same command to go on."
        self._lost = MarketError(f"The scheduler at {scheduler} was lost. {remedy}")

    def run(self, scenarios: Sequence[Scenario]) -> Finished:
        waiting = iter(scenarios)
        sent: dict[Any, Scenario] = {}
        left = len(scenarios)
        patience = float(_PATIENCE_SECONDS)
        while left:
            # Only a few wait at the scheduler, as each carries its input files.
            room = 2 * self._wait_for_threads(patience) - len(sent)
            patience = inf  # workers that have left may come back, as after a restart
            for scenario in islice(waiting, max(room, 0)):
                sent[self._client.submit(run_job, scenario.elsewhere(), pure=False)] = scenario
            deadline = time.monotonic() + _LOOK_SECONDS
            while not any(future.done() for future in sent) and time.monotonic() < deadline:
                time.sleep(POLL_SECONDS)
            for future in [future for future in sent if future.done()]:
                left -= 1
                yield sent.pop(future), self._outcome(future)

    def _outcome(self, future: Any) -> str | BaseException:
        try:
            return str(future.result())
        except CancelledError:
            raise self._lost from None
        except Exception as error:
            return error

    def _wait_for_threads(self, patience: float) -> int:
        """How many scenarios the workers can run at once, as soon as that is any."""
        if threads := self._threads():
            return threads
        remedy = f"Start one: dask worker {self._scheduler}"
        self._progress(f"Waiting for a worker, as the scheduler has none. {remedy}")
        deadline = time.monotonic() + patience
        while not (threads := self._threads()):
            if time.monotonic() > deadline:
                raise MarketError(f"The scheduler at {self._scheduler} has no workers. {remedy}")
            time.sleep(_LOOK_SECONDS)
        return threads

    def _threads(self) -> int:
        if self._client.status != "running":
            raise self._lost
        try:
            return int(sum(self._client.nthreads().values()))
        except (OSError, RuntimeError, CancelledError):
            raise self._lost from None

"""Where scenarios run: on this computer's cores, or on a Dask cluster. Each gives its notebook or its error."""

import os
from collections.abc import Iterator, Sequence
from concurrent.futures import CancelledError
from itertools import islice
from multiprocessing.pool import ThreadPool

from marketlib.errors import MarketError
from marketlib.reruns.scenario import Scenario, run_job

Finished = Iterator[tuple[Scenario, str | BaseException]]


def on_local_cores(scenarios: Sequence[Scenario], jobs: int | None) -> Finished:
    """Each thread only waits for a kernel process. Unlike an executor's, these do not hold up an interruption."""

    def run(scenario: Scenario) -> tuple[Scenario, str | BaseException]:
        try:
            return scenario, run_job(scenario.here())
        except Exception as error:
            return scenario, error

    with ThreadPool(jobs or os.cpu_count()) as pool:
        yield from pool.imap_unordered(run, scenarios)


def on_cluster(scenarios: Sequence[Scenario], scheduler: str) -> Finished:
    try:
        from distributed import Client, as_completed
    except ImportError:
        raise MarketError('--scheduler needs Dask. In marketlib\'s folder, run: pip install ".[cluster]"') from None
    try:
        client = Client(scheduler, timeout=15, set_as_default=False)
    except (OSError, ValueError) as error:
        raise MarketError(f"No Dask scheduler answers at {scheduler}. Start one, or check the address.") from error
    with client:
        try:
            client.wait_for_workers(1, timeout=60)
        except TimeoutError:
            raise MarketError(
                f"The scheduler at {scheduler} has no workers. Start one: dask worker {scheduler}"
            ) from None
        waiting, sent, running = iter(scenarios), dict[object, Scenario](), as_completed(loop=client.loop)
        while True:
            # Only a few wait at the scheduler, as each carries its input files.
            for scenario in islice(waiting, max(2 * sum(client.nthreads().values()), 1, len(sent)) - len(sent)):
                sent[future := client.submit(run_job, scenario.elsewhere(), pure=False)] = scenario
                running.add(future)
            if not sent:
                return
            future = next(running)
            try:
                outcome = future.result()
            except CancelledError:
                raise MarketError(f"The scheduler at {scheduler} was lost. Run the same command to go on.") from None
            except Exception as error:
                outcome = error
            yield sent.pop(future), outcome

"""Run a notebook over a grid of parameters. Each scenario is saved as it ends, so a sweep can be resumed."""

import time
from collections.abc import Callable
from pathlib import Path

import nbformat

from marketlib.errors import MarketError
from marketlib.formats.output import write_files
from marketlib.reruns.comparison import comparison_files
from marketlib.reruns.edition import Edition
from marketlib.reruns.grid import read_scenarios
from marketlib.reruns.scenario import Scenario
from marketlib.reruns.single import report_html
from marketlib.reruns.template import read_template
from marketlib.reruns.workers import on_cluster, on_local_cores


def sweep(
    notebook: str, grid: Path, folder: Path, scheduler: str | None, jobs: int | None, progress: Callable[[str], None]
) -> None:
    template, saved = read_template(notebook), folder / "scenarios"
    edition = Edition()
    scenarios = [Scenario(template, values, edition) for values in read_scenarios(grid, template)]
    write_files(saved, {})
    waiting = [scenario for scenario in scenarios if not (saved / f"{scenario.key}.ipynb").exists()]
    kept, errors, started = len(scenarios) - len(waiting), {}, time.monotonic()
    progress(f"{len(scenarios)} scenarios of {template.name}" + f", of which {kept} are already done" * bool(kept))
    cluster = scheduler if waiting else None
    workers = on_cluster(waiting, cluster, progress) if cluster else on_local_cores(waiting, jobs)
    with workers as finished:
        for done, (scenario, outcome) in enumerate(finished, start=kept + 1):
            if (error := _save(scenario, outcome, saved)) is not None:
                errors[scenario.key] = error
            values = ", ".join(f"{name}={value}" for name, value in scenario.parameters.items())
            ending = errors.get(scenario.key, f"done after {time.monotonic() - started:.0f} s")
            first_line = ending.partition("\n")[0]
            progress(f"[{done}/{len(scenarios)}] {values}: {first_line}")
    if len(errors) == len(scenarios) and (folder / "results.csv").exists():
        raise MarketError(f"Every scenario failed, so the earlier results in {folder} are left as they were.")
    write_files(folder, comparison_files(scenarios, errors, saved))
    progress(f"Open {folder / 'index.html'}. The table is also in results.csv and results.xlsx.")
    if errors:
        raise MarketError(
            f"{len(errors)} of {len(scenarios)} scenarios failed. The same command tries only those again."
        )


def _save(scenario: Scenario, outcome: str | BaseException, saved: Path) -> str | None:
    """Write its report and its notebook, or else return why it failed."""
    if not isinstance(outcome, str):
        return str(outcome) if isinstance(outcome, MarketError) else f"failed: {outcome!r}"
    try:
        page = report_html(scenario.template.name, nbformat.reads(outcome, 4))
    except MarketError as error:
        return str(error)
    write_files(saved, {f"{scenario.key}.html": page, f"{scenario.key}.ipynb": outcome.encode()})
    return None

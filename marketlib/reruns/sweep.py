"""Run a notebook over a grid of parameters. Each scenario is saved as it ends, so a sweep can be resumed."""

import time
from collections.abc import Callable
from pathlib import Path

import nbformat

from marketlib.errors import MarketError, refusal
from marketlib.formats.output import write_files
from marketlib.report.outputs import warnings_in
from marketlib.reruns.comparison import by_scenario, comparison_files
from marketlib.reruns.grid import read_scenarios
from marketlib.reruns.scenario import Scenario
from marketlib.reruns.single import report_html
from marketlib.reruns.template import read_template
from marketlib.reruns.workers import on_cluster, on_local_cores


def sweep(
    notebook: str,
    grid: Path,
    folder: Path,
    scheduler: str | None,
    jobs: int | None,
    progress: Callable[[str], None],
    strict: bool = False,
) -> None:
    template, saved = read_template(notebook), folder / "scenarios"
    scenarios = [Scenario(template, parameters) for parameters in read_scenarios(grid, template)]
    if not strict:
        write_files(saved, {})  # find out now if the folder cannot be made
    waiting = [scenario for scenario in scenarios if not (saved / f"{scenario.key}.ipynb").exists()]
    kept, errors, started = len(scenarios) - len(waiting), {}, time.monotonic()
    progress(f"{len(scenarios)} scenarios of {template.name}" + f", of which {kept} are already done" * bool(kept))
    done_before = (path for s in scenarios if (path := saved / f"{s.key}.ipynb").exists())
    warned = {path.stem: warnings_in(nbformat.read(path, 4)) for path in done_before}
    finished = on_cluster(waiting, scheduler) if scheduler and waiting else on_local_cores(waiting, jobs)
    for done, (scenario, outcome) in enumerate(finished, start=kept + 1):
        try:
            if not isinstance(outcome, str):
                raise MarketError(str(outcome) if isinstance(outcome, MarketError) else f"failed: {outcome!r}")
            executed = nbformat.reads(outcome, 4)
            page = report_html(template.name, executed)
        except MarketError as error:
            errors[scenario.key] = str(error)
        else:
            warned[scenario.key] = warnings_in(executed)
            if not (strict and warned[scenario.key]):
                files = {"html": page, "ipynb": str(outcome).encode()}
                write_files(saved, {f"{scenario.key}.{end}": data for end, data in files.items()})
        values = ", ".join(f"{name}={value}" for name, value in scenario.parameters.items())
        ending = errors.get(scenario.key, f"done after {time.monotonic() - started:.0f} s").partition("\n")[0]
        progress(f"[{done}/{len(scenarios)}] {values}: {ending}")
    if len(errors) == len(scenarios) and (folder / "results.csv").exists():
        raise MarketError(f"Every scenario failed, so the earlier results in {folder} are left as they were.")
    warnings = [warned.get(scenario.key, []) for scenario in scenarios]
    if strict and any(warnings):
        raise refusal(by_scenario(warnings))
    write_files(folder, comparison_files(scenarios, errors, saved, warnings))
    for text in by_scenario(warnings):
        progress(f"Warning: {text}")
    progress(f"Open {folder / 'index.html'}. The table is also in results.csv and results.xlsx.")
    if errors:
        raise MarketError(
            f"{len(errors)} of {len(scenarios)} scenarios failed. The same command tries only those again."
        )

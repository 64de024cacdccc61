"""One scenario of a sweep, with all that it needs to run on another computer."""

import hashlib
import tempfile
from concurrent.futures import CancelledError
from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat

from marketlib.case.schema import MOST_BYTES
from marketlib.errors import MarketError
from marketlib.provenance import files_hash
from marketlib.report.kernels import Kernels
from marketlib.report.notebooks import execute
from marketlib.reruns.edition import Edition, code_version
from marketlib.reruns.template import Template


@dataclass(frozen=True)
class Scenario:
    template: Template
    parameters: dict[str, Any]
    edition: Edition = field(default_factory=Edition)

    @cached_property
    def inputs(self) -> dict[str, list[Path]]:
        """The files behind each parameter that is a path.

        JEPX's curves come with the downloads beside them.
        """
        found = {}
        for name, value in (self.template.defaults | self.parameters).items():
            if isinstance(value, str) and value and _exists(path := Path(value)):
                beside = path.parent.glob("spot_s*.csv") if path.name.startswith("spot_") else ()
                files = sorted(path.iterdir()) if path.is_dir() else [path, *sorted(beside)]
                shown = [file for file in files if not file.name.startswith(("~$", "."))]
                found[name] = [file for file in shown if file.is_file()]
        return found

    @cached_property
    def key(self) -> str:
        """It changes with the notebook, the parameters, the input files and the library."""
        code = [cell.source for cell in self.template.notebook.cells]
        files = [([file.name for file in own], files_hash(own)) for own in self.inputs.values()]
        made_from = (code, sorted(self.parameters.items()), files, self.edition)
        return hashlib.sha256(repr(made_from).encode()).hexdigest()[:12]

    def here(self) -> "Job":
        parameters = self.template.checked(self.template.injected) | self.parameters
        return Job(nbformat.writes(self.template.notebook), parameters, self.edition.code)

    def elsewhere(self) -> "Job":
        """A path below the current folder keeps its name. Any other gets a new one."""
        job = self.here()
        values = self.template.defaults | self.parameters
        files: dict[str, bytes] = {}
        for name, own in self.inputs.items():
            if sum(file.stat().st_size for file in own) > MOST_BYTES:
                most = f"{MOST_BYTES / 1e6:,.0f} MB"
                raise MarketError(f"{name} names more than {most} to send. Use a smaller input.")
            path = sent = Path(values[name])
            if path.anchor or ".." in path.parts:
                sent = Path("inputs", name, path.resolve().name)
            if (posix := sent.as_posix()) != values[name]:
                job.parameters[name] = posix
            folder = sent if path.is_dir() else sent.parent
            files |= {(folder / file.name).as_posix(): file.read_bytes() for file in own}
        return replace(job, files=files, remote=True)


@dataclass(frozen=True)
class Job:
    notebook: str
    parameters: dict[str, Any]
    version: str
    files: dict[str, bytes] = field(default_factory=dict)
    remote: bool = False


def run_job(job: Job) -> str:
    """What a Dask worker calls. Dask lets a cancelled task run on, so this one ends itself."""
    from distributed import get_worker

    worker = get_worker()
    task = worker.state.tasks[worker.get_current_task()]

    def check() -> None:
        if task.state == "cancelled" or worker.status.name in ("closing", "closed"):
            raise CancelledError

    with Kernels(1) as kernels:
        [(_, run)] = kernels.run(lambda job: run_in(kernels, job), [job], check)
    return run.result()


def run_in(kernels: Kernels, job: Job) -> str:
    """The executed notebook, as text."""
    _require_same_code(job)
    with tempfile.TemporaryDirectory() as scratch:
        for name, content in job.files.items():
            Path(scratch, name).parent.mkdir(parents=True, exist_ok=True)
            Path(scratch, name).write_bytes(content)
        with kernels.fresh(Path(scratch) if job.remote else None) as kernel:
            executed = execute(nbformat.reads(job.notebook, 4), job.parameters, kernel)
    _require_same_code(job)
    executed.metadata.pop("jupytext")
    return str(nbformat.writes(executed))


def _require_same_code(job: Job) -> None:
    if (found := code_version()) == job.version:
        return
    if job.remote:
        raise MarketError(f"the worker has marketlib {found}. Install {job.version} there.")
    raise MarketError("marketlib's code changed during the sweep. Run the same command again.")


def _exists(path: Path) -> bool:
    try:
        return path.exists()
    except (OSError, ValueError):  # text that could be no path
        return False

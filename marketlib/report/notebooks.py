"""Run the chapters' notebooks through papermill."""

import os
import tempfile
import time
from collections.abc import Callable, Mapping
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

import jupytext
import nbformat
import papermill
from nbformat import NotebookNode

from marketlib.bundled import NOTEBOOKS
from marketlib.errors import MarketError
from marketlib.report.kernels import CONFIG, QUIET, Kernels, share_the_cores
from marketlib.report.outputs import warnings_in


def chapters() -> list[Path]:
    return sorted(NOTEBOOKS.glob("[0-9][0-9]_*.py"))


def run_chapters(progress: Callable[[str], None]) -> dict[str, NotebookNode]:
    """Each chapter's executed notebook, by name. There is a kernel for each core, emptied between chapters."""
    sources, started = chapters(), time.monotonic()
    progress(f"Running {len(sources)} notebooks...")
    with Kernels() as kernels, ThreadPoolExecutor(os.cpu_count()) as pool:
        # The later chapters take longer. With them first, the cores finish together.
        runs = {pool.submit(lambda s: run_notebook(s, kernels.own()), s): s.stem for s in reversed(sources)}
        for done, run in enumerate(as_completed(runs), start=1):
            outcome = "failed" if run.exception() else "done"
            progress(f"[{done}/{len(sources)}] {runs[run]} {outcome} after {time.monotonic() - started:.0f} s")
    return {name: run.result() for run, name in reversed(runs.items())}


def run_notebook(source: Path, kernel: object = None) -> NotebookNode:
    """Execute a chapter. A warning counts as a failure."""
    try:
        notebook = execute(jupytext.read(source), {}, kernel=kernel)
    except MarketError as error:
        raise MarketError(f"{source.name} {error}") from error
    for number, cell in enumerate(notebook.cells, start=1):
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                raise MarketError(f"{source.name} gave a warning in cell {number}: {output.text.strip()}")
    if shown := warnings_in(notebook):
        raise MarketError(f"{source.name} gave a warning: {shown[0]}")
    return notebook


def execute(
    notebook: NotebookNode, parameters: Mapping[str, object], folder: Path | None = None, kernel: object = None
) -> NotebookNode:
    """Run it through papermill, in `folder` or in the current one, and in a new kernel unless one is given."""
    share_the_cores()
    with tempfile.TemporaryDirectory() as scratch:
        path = Path(scratch) / "notebook.ipynb"
        nbformat.write(notebook, path)
        try:
            executed: NotebookNode = papermill.execute_notebook(
                path,
                None,
                dict(parameters),
                kernel_name="python3",
                language="python",
                progress_bar=False,
                start_timeout=300,
                km=kernel,
                config=CONFIG,
                extra_arguments=QUIET,
                resources={"metadata": {"path": str(folder or Path.cwd())}},
            )
        except papermill.PapermillExecutionError as error:
            raise MarketError(f"failed in cell {error.cell_index + 1}: {error.ename}: {error.evalue}") from error
        except RuntimeError as error:
            raise MarketError(f"failed, as its Python stopped, perhaps for lack of memory: {error}") from error
    return without_traces(executed)


def notebook_files(notebooks: dict[str, NotebookNode]) -> dict[str, bytes]:
    return {f"{name}.ipynb": f"{nbformat.writes(notebook)}\n".encode() for name, notebook in notebooks.items()}


def without_traces(notebook: NotebookNode) -> NotebookNode:
    """Drop times, paths, versions and random ids, so that the same results make the same file."""
    notebook.metadata = nbformat.from_dict(
        {"jupytext": {"formats": "ipynb,py:percent"}, "kernelspec": notebook.metadata.get("kernelspec", {})}
    )
    for number, cell in enumerate(notebook.cells, start=1):
        cell.id = f"cell-{number}"
        cell.metadata = {key: value for key, value in cell.metadata.items() if key in ("tags", "jupyter") and value}
    return notebook

"""Run the chapters' notebooks through papermill."""

import tempfile
import time
from collections.abc import Callable, Mapping
from pathlib import Path

import jupytext
import nbformat
import papermill
from nbformat import NotebookNode

from marketlib.bundled import NOTEBOOKS
from marketlib.errors import MarketError
from marketlib.report.kernels import Kernel, Kernels
from marketlib.report.outputs import warnings_in


def chapters() -> list[Path]:
    return sorted(NOTEBOOKS.glob("[0-9][0-9]_*.py"))


def run_chapters(progress: Callable[[str], None]) -> dict[str, NotebookNode]:
    """Each chapter's executed notebook, by name.

    There is a kernel for each core, emptied between chapters.
    """
    sources = chapters()
    started = time.monotonic()
    progress(f"Running {len(sources)} notebooks...")
    runs = {}
    with Kernels() as kernels:
        # The later chapters take longer. With them first, the cores finish together.
        ended = kernels.run(lambda source: run_notebook(source, kernels.own()), reversed(sources))
        for source, run in ended:
            runs[source] = run
            outcome = "failed" if run.exception() else "done"
            seconds = time.monotonic() - started
            progress(f"[{len(runs)}/{len(sources)}] {source.stem} {outcome} after {seconds:.0f} s")
    return {source.stem: runs[source].result() for source in sources}


def run_notebook(source: Path, kernel: Kernel | None = None) -> NotebookNode:
    """Execute a chapter. A warning counts as a failure."""
    try:
        notebook = execute(jupytext.read(source), {}, kernel=kernel)
    except MarketError as error:
        raise MarketError(f"{source.name} {error}") from error
    for number, cell in enumerate(notebook.cells, start=1):
        for output in cell.get("outputs", []):
            if output.get("name") == "stderr":
                warning = output.text.strip()
                raise MarketError(f"{source.name} gave a warning in cell {number}: {warning}")
    if shown := warnings_in(notebook):
        raise MarketError(f"{source.name} gave a warning: {shown[0]}")
    return notebook


def execute(
    notebook: NotebookNode,
    parameters: Mapping[str, object],
    kernel: Kernel | None = None,
) -> NotebookNode:
    """Run it through papermill, in a new kernel unless one is given."""
    if kernel is not None:
        return _through_papermill(notebook, parameters, kernel)

    def in_new_kernel(notebook: NotebookNode) -> NotebookNode:
        with kernels.fresh() as kernel:
            return _through_papermill(notebook, parameters, kernel)

    with Kernels(1) as kernels:
        [(_, run)] = kernels.run(in_new_kernel, [notebook])
    return run.result()


def _through_papermill(
    notebook: NotebookNode,
    parameters: Mapping[str, object],
    kernel: Kernel,
) -> NotebookNode:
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
            )
        except papermill.PapermillExecutionError as error:
            cause = f"{error.ename}: {error.evalue}"
            raise MarketError(f"failed in cell {error.cell_index + 1}: {cause}") from error
        except RuntimeError as error:
            raise MarketError(
                f"failed, as its Python stopped, perhaps for lack of memory: {error}"
            ) from error
    return without_traces(executed)


def notebook_files(notebooks: dict[str, NotebookNode]) -> dict[str, bytes]:
    return {
        f"{name}.ipynb": f"{nbformat.writes(notebook)}\n".encode()
        for name, notebook in notebooks.items()
    }


def without_traces(notebook: NotebookNode) -> NotebookNode:
    """Drop times, paths, versions and random ids, so that the same results make the same file."""
    kernelspec = notebook.metadata.get("kernelspec", {})
    metadata = {"jupytext": {"formats": "ipynb,py:percent"}, "kernelspec": kernelspec}
    notebook.metadata = nbformat.from_dict(metadata)
    for number, cell in enumerate(notebook.cells, start=1):
        cell.id = f"cell-{number}"
        cell.metadata = {
            key: value
            for key, value in cell.metadata.items()
            if key in ("tags", "jupyter") and value
        }
    return notebook

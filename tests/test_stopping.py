"""Ctrl-C and closed pipes. Each test waits for an event, on work that would not end by itself."""

import errno
import io
import os
import signal
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import clarabel
import numpy as np
import pandas as pd
import psutil
import pytest
import scipy.sparse as sp
from pytest import approx
from test_reruns import notebook, until

import marketlib as ml
from marketlib.cli import commands, main
from marketlib.formats.output import write_files, write_results
from marketlib.report import book, notebooks
from marketlib.reruns import workers
from marketlib.solver import StopRule, quadratic
from marketlib.solver.highs import Highs
from marketlib.solver.polytope import Polytope

ENDLESS = """import os, time
open(f"kernel-{os.getpid()}", "w").close()
while True:
    time.sleep(0.05)
"""
SWEEP_STOPPED = "Stopped. The finished scenarios are saved. Run the same command to go on.\n"


@pytest.fixture(autouse=True)
def usual_ctrl_c(tmp_path, monkeypatch):
    """A shell's background job starts with Ctrl-C ignored."""
    monkeypatch.chdir(tmp_path)
    before = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    assert signal.signal(signal.SIGINT, before) is signal.default_int_handler


def press():
    signal.raise_signal(signal.SIGINT)


def packing(rows):
    rng = np.random.default_rng(0)
    matrix = sp.random_array((rows, 2 * rows), density=8 / rows, rng=rng, format="csr")
    limits = np.full(rows, -np.inf), np.full(rows, 2.0), np.zeros(2 * rows), np.ones(2 * rows)
    return Polytope(matrix, *limits), -rng.random(2 * rows)


def until_the_solver_ends():
    until(lambda: not any(thread.name.startswith("solver") for thread in threading.enumerate()))


def test_a_linear_solve_stops_short_and_can_go_on():
    polytope, cost = packing(300)
    highs = Highs(polytope)
    presses = iter([press])
    highs._model.cbSimplexInterrupt += lambda _: next(presses, lambda: None)()
    with pytest.raises(KeyboardInterrupt):
        highs.minimise(cost)
    assert highs._model.getModelStatus().name == "kInterrupt"
    assert cost @ highs.minimise(cost) == approx(cost @ Highs(polytope).minimise(cost))


@pytest.mark.parametrize("report", [None, lambda cost, bound: None])
def test_an_integer_solve_stops_even_while_highs_does_not_call_back(report):
    polytope, cost = packing(300)
    highs, stopped = Highs(polytope), threading.Event()
    highs._model.cbMipImprovingSolution += lambda _: stopped.is_set() or (press(), stopped.wait())
    try:
        with pytest.raises(KeyboardInterrupt):
            highs.minimise_integer(cost, 0, np.ones(len(cost)), StopRule(report=report))
    finally:
        stopped.set()
    until_the_solver_ends()
    assert highs._model.getModelStatus().name == "kInterrupt"


def test_an_error_in_a_progress_report_is_not_the_solvers():
    polytope, cost = packing(300)
    with pytest.raises(ZeroDivisionError):
        Highs(polytope).minimise_integer(cost, 0, np.ones(600), StopRule(report=lambda *_: 1 / 0))


@pytest.mark.parametrize("large", [0, np.inf])
def test_a_quadratic_solve_stops_short(monkeypatch, large):
    ends, real = [], clarabel.DefaultSolver

    class Pressing:
        def __init__(self, *problem):
            self.solver = real(*problem)

        def set_termination_callback(self, stop):
            press()
            until(lambda: stop(None))
            self.solver.set_termination_callback(stop)

        def solve(self):
            ends.append(str(self.solver.solve().status))

    monkeypatch.setattr(clarabel, "DefaultSolver", Pressing)
    monkeypatch.setattr(quadratic, "_LARGE", large)
    polytope, cost = packing(30)
    with pytest.raises(KeyboardInterrupt):
        quadratic.minimise_quadratic(sp.eye_array(60), cost, polytope)
    until_the_solver_ends()
    assert ends == ["CallbackTerminated"]


def contents(folder):
    return {path.name: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.mark.parametrize(("step", "kept"), [("write_bytes", b"old"), ("replace", b"new")])
def test_files_are_all_old_or_all_new(tmp_path, monkeypatch, step, kept):
    write_files(tmp_path, dict.fromkeys("abc", b"old"))
    real = getattr(Path, step)
    monkeypatch.setattr(Path, step, lambda *arguments: (real(*arguments), press()))
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, dict.fromkeys("abc", b"new"))
    assert contents(tmp_path) == dict.fromkeys("abc", kept)


def test_a_file_stopped_between_two_of_its_parts_leaves_the_old_one(tmp_path):
    def parts():
        yield b"ne"
        press()
        yield b"w"

    write_files(tmp_path, {"a": b"old"})
    with pytest.raises(KeyboardInterrupt):
        write_files(tmp_path, {"a": parts()})
    assert contents(tmp_path) == {"a": b"old"}


def test_no_table_of_an_earlier_run_is_left_among_the_new(tmp_path, monkeypatch):
    table, real = ml.example_case("three_bus").demand, Path.replace
    write_results(tmp_path, {"earlier": table}, {})
    monkeypatch.setattr(Path, "replace", lambda *arguments: (real(*arguments), press()))
    with pytest.raises(KeyboardInterrupt):
        write_results(tmp_path, {"later": table}, {})
    assert set(contents(tmp_path)) == {"later.csv", "summary.json"}


def test_a_file_is_made_in_the_folder_whose_permissions_it_should_have(tmp_path, monkeypatch):
    moves, real = [], Path.replace
    monkeypatch.setattr(Path, "replace", lambda *paths: (moves.append(paths), real(*paths)))
    write_files(tmp_path, {"a": b"", "inner/b": b""})
    assert [draft.parent for draft, _ in moves] == [tmp_path, tmp_path / "inner"]
    Path("plain").touch()
    assert Path("a").stat().st_mode == Path("plain").stat().st_mode


@contextmanager
def started(*arguments, before="", **options):
    """The command as a terminal starts it, after running the code in `before`."""
    code = f"{before}\nimport marketlib.__main__"
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE} | options
    command = [sys.executable, "-c", code, *arguments]
    with subprocess.Popen(command, text=True, start_new_session=True, **pipes) as process:
        try:
            yield process
        finally:
            process.kill()


def ending(process):
    errors = process.communicate(timeout=120)[1]
    return process.returncode, errors


def kernels():
    return [int(path.name.partition("-")[2]) for path in Path().glob("kernel-*")]


def test_ctrl_c_in_an_import_that_would_swallow_it():
    before = """import signal, sys
def press(event, arguments):
    if event == "import" and arguments[0] == "numpy":
        try:
            signal.raise_signal(signal.SIGINT)
        except BaseException:
            pass
sys.addaudithook(press)"""
    with started("clear", "three_bus", "--out", "out", before=before) as process:
        assert ending(process) == (130, "Stopped.\n")


def test_the_command_does_not_wait_for_a_solver():
    before = """import signal, threading, highspy
highspy.Highs.run = lambda _: (signal.raise_signal(signal.SIGINT), threading.Event().wait())
from marketlib.solver.highs import Highs
Highs._run = lambda highs, cost: highs._search()"""
    with started("clear", "hb1", "--out", "out", before=before) as process:
        assert ending(process) == (130, "Stopped.\n")
    assert not Path("out").exists()


def pressed_in_a_notebook(command):
    """The command's exit status."""
    pressing = threading.Thread(target=lambda: (until(kernels), press()), daemon=True)
    pressing.start()
    status = main(command)
    assert kernels()
    return status


@pytest.mark.parametrize("command", ["book", "report", "sweep"])
def test_no_kernel_is_left_and_no_more_start(tmp_path, monkeypatch, capfd, caplog, command):
    own = notebook(tmp_path, ENDLESS)
    Path("grid.yaml").write_text("load_mw: [1, 2, 3, 4]")
    write_files(Path("out"), {"index.html": b"earlier"})
    arguments = {
        "book": ["--out", "out"],
        "report": [own, "--out", "out/index.html"],
        "sweep": [own, "grid.yaml", "--out", "out", "--jobs", "1"],
    }
    monkeypatch.setattr(os, "cpu_count", lambda: 1)
    monkeypatch.setattr(notebooks, "chapters", lambda: [Path(own)] * 4)
    monkeypatch.setattr(book, "reproduce", lambda: pd.DataFrame({"matches": [True]}))
    assert pressed_in_a_notebook([command, *arguments[command]]) == 130
    assert not psutil.pid_exists(kernels()[0])
    assert capfd.readouterr().err == (SWEEP_STOPPED if command == "sweep" else "Stopped.\n")
    assert not caplog.records
    assert len(kernels()) == 1
    assert contents("out") == {"index.html": b"earlier"}


@pytest.mark.skipif(sys.platform == "win32", reason="signals a process group")
def test_ctrl_c_again_and_again_to_the_whole_group_while_kernels_start(tmp_path):
    Path("grid.yaml").write_text("load_mw: [1, 2, 3, 4]")
    Path("scratch").mkdir()
    command = ["sweep", notebook(tmp_path, ENDLESS), "grid.yaml", "--out", "out", "--jobs", "2"]
    with started(*command, env=os.environ | {"TMPDIR": str(tmp_path / "scratch")}) as process:
        # A kernel's connection file is written just before its process starts.
        until(lambda: list(Path("scratch").glob("*.json")))
        until(lambda: os.killpg(process.pid, signal.SIGINT) or process.poll() is not None)
        assert ending(process) == (130, SWEEP_STOPPED)
    commands = [each.info["cmdline"] or [] for each in psutil.process_iter(["cmdline"])]
    assert not [words for words in commands if str(tmp_path / "scratch") in " ".join(words)]
    assert not list(Path("scratch").glob("*.json"))


def test_a_cluster_is_waited_for_aloud_and_stops_with_the_sweep(tmp_path, monkeypatch, capsys):
    from distributed import LocalCluster

    Path("grid.yaml").write_text("load_mw: [1, 2, 3, 4]")
    endless = ENDLESS.replace("kernel-", f"{tmp_path.as_posix()}/kernel-")
    command = ["sweep", notebook(tmp_path, endless)]
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "threads_per_worker": 1}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as cluster:
        command += ["grid.yaml", "--out", "out", "--scheduler", cluster.scheduler_address]
        monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 0)
        assert main(command) == 1
        said = capsys.readouterr()
        assert "Waiting for a worker" in said.out
        assert "has no workers" in said.err
        monkeypatch.setattr(workers, "_PATIENCE_SECONDS", 120)
        cluster.scale(1)
        assert pressed_in_a_notebook(command) == 130
        until(lambda: not cluster.scheduler.tasks and not psutil.pid_exists(kernels()[0]))
    assert len(kernels()) == 1


def test_a_lost_scheduler_is_one_line(tmp_path, capsys, caplog, monkeypatch):
    from distributed import LocalCluster

    Path("grid.yaml").write_text("load_mw: 1")
    options = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(n_workers=0, processes=False, protocol="tcp://", **options) as cluster:
        address = cluster.scheduler_address
        monkeypatch.setattr(commands, "_progress", lambda s: "Waiting" in s and cluster.close())
        command = ["sweep", notebook(tmp_path), "grid.yaml", "--out", "out"]
        assert main([*command, "--scheduler", address]) == 1
    lost = f"The scheduler at {address} was lost. Run the same command to go on.\n"
    assert capsys.readouterr().err == lost
    assert not [record for record in caplog.records if record.name == "distributed.client"]


def test_a_closed_pipe_is_no_error():
    reading, writing = os.pipe()
    os.close(reading)
    with started("clear", "three_bus", "--out", "out", stdout=writing) as process:
        os.close(writing)
        assert ending(process) == (0, "")
    assert Path("out/prices.csv").exists()


@pytest.mark.parametrize(("number", "status"), [(errno.EINVAL, 0), (errno.ENOSPC, 1)])
def test_a_sweep_outlives_a_closed_pipe_on_windows(tmp_path, monkeypatch, number, status):
    class Failing(io.StringIO):
        def write(self, text):
            raise OSError(number, os.strerror(number))

    monkeypatch.setattr(sys, "stdout", Failing())
    Path("grid.yaml").write_text("load_mw: 1")
    assert main(["sweep", notebook(tmp_path), "grid.yaml", "--out", "out"]) == status
    assert Path("out/results.csv").exists() == (status == 0)


def test_each_module_can_be_the_first_that_is_imported():
    """`import marketlib` imports nothing, so it does not settle the order of the others."""
    code = """import importlib, pkgutil, sys, marketlib
assert all(getattr(marketlib, name).__name__ == name for name in marketlib.__all__)
assert marketlib.capacity.adequacy and not hasattr(marketlib, "nothing")
for name in [each.name for each in pkgutil.iter_modules(marketlib.__path__)]:
    for loaded in [each for each in sys.modules if each.startswith("marketlib")]:
        del sys.modules[loaded]
    name == "__main__" or importlib.import_module(f"marketlib.{name}")"""
    subprocess.run([sys.executable, "-c", code], check=True)

"""A command imports only what it needs."""

import subprocess
import sys

import pytest

PROGRAM = """
import sys
from marketlib.cli import main
try:
    status = main(sys.argv[1:])
except SystemExit as stop:
    status = stop.code
print(status, *sys.modules)
"""


def run(*arguments):
    """The exit status, what was printed, and the modules that were imported."""
    done = subprocess.run([sys.executable, "-c", PROGRAM, *arguments], capture_output=True, text=True, check=True)
    *printed, last = done.stdout.splitlines()
    status, *modules = last.split()
    return int(status), "\n".join(printed) + done.stderr, set(modules)


@pytest.mark.parametrize(
    ("command", "status", "text"),
    [
        ("--help", 0, "clear a case"),
        ("clear --help", 0, "convex-hull"),
        ("--version", 0, "marketlib 0."),
        ("claer three_bus", 2, "invalid choice"),
        ("clear three_bus --out x --pricing best", 2, "invalid choice"),
    ],
)
def test_help_and_mistakes_import_no_heavy_package(command, status, text):
    ended, printed, modules = run(*command.split())
    assert ended == status and text in printed
    assert not modules & {"numpy", "pandas", "scipy", "cvxpy", "highspy", "openpyxl", "altair", "IPython"}


def test_clearing_csv_files_imports_no_workbooks_charts_or_other_markets(tmp_path):
    status, _, modules = run("clear", "three_bus", "--out", str(tmp_path))
    assert status == 0 and "highspy" in modules
    others = {f"marketlib.{name}" for name in ("capacity", "competition", "exchange", "ftr", "realtime", "report")}
    assert not modules & {"openpyxl", "altair", "IPython", *others}

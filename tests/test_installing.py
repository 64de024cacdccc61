"""marketlib as pip installs it. The dependencies are this environment's, so nothing is fetched."""

import os
import site
import subprocess
import sysconfig
import tomllib
import venv
from pathlib import Path

import pytest
import yaml
from hatchling.builders.wheel import WheelBuilder
from packaging.requirements import Requirement

ROOT = Path(__file__).resolve().parent.parent


def run(*command, folder):
    """Without the variables that could lead Python or git back to the checkout."""
    environment = {k: v for k, v in os.environ.items() if not k.startswith(("PYTHONPATH", "GIT_"))}
    done = subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return done.stdout


def wheel(folder):
    return next(WheelBuilder(str(ROOT)).build(directory=str(folder), versions=["standard"]))


def git_url(folder):
    """A repository of all that `git add` would take from the checkout as it now is."""
    repository = folder / "marketlib.git"
    run("git", "init", "--bare", repository, folder=folder)
    git = ["git", f"--git-dir={repository}", f"--work-tree={ROOT}"]
    run(*git, "add", "--all", folder=ROOT)
    author = ["-c", "user.name=Test", "-c", "user.email=test@example.com"]
    run(*git, *author, "commit", "--no-gpg-sign", "--message", "All", folder=ROOT)
    return f"git+{repository.as_uri()}"


@pytest.mark.parametrize("source", [wheel, git_url])
def test_an_install_writes_a_report_outside_the_checkout(tmp_path, source):
    home, work = tmp_path / "environment", tmp_path / "自分の folder"
    work.mkdir()
    venv.create(home, symlinks=os.name != "nt")
    paths = sysconfig.get_paths("venv", {"base": home, "platbase": home})
    scripts = Path(paths["scripts"])
    # Python reads no .pth file in a folder that is added so, and so misses an editable marketlib.
    Path(paths["purelib"], "dependencies.pth").write_text("\n".join(site.getsitepackages()))
    offline = ["--no-index", "--no-deps", "--no-build-isolation", "--ignore-installed"]
    run(scripts / "python", "-m", "pip", "install", *offline, source(tmp_path), folder=work)
    where = "from marketlib.bundled import NOTEBOOKS; print(NOTEBOOKS)"
    found = run(scripts / "python", "-c", where, folder=work).strip()
    assert Path(found).is_relative_to(home.resolve())

    run(scripts / "marketlib", "report", "2", "--out", "report.html", folder=work)
    page = (work / "report.html").read_text(encoding="utf-8")
    assert "The lines add up to <strong>3,600</strong>" in page  # the lecture's congestion rent
    assert "<svg" in page


def ecos_among(requirements):
    [found] = [Requirement(text) for text in requirements if text.startswith("ecos")]
    return found


@pytest.mark.parametrize(
    ("machine", "python", "has_wheel"),
    [
        ("AMD64", "3.11", True),
        ("AMD64", "3.12", True),
        ("AMD64", "3.13", False),
        ("x86_64", "3.12", True),
        ("x86_64", "3.14", False),
        ("arm64", "3.11", False),
        ("aarch64", "3.11", False),
    ],
)
def test_ecos_is_asked_for_only_where_it_has_a_wheel(machine, python, has_wheel):
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    conda = yaml.safe_load((ROOT / "environment.yml").read_text(encoding="utf-8"))
    computer = {"platform_machine": machine, "python_version": python}
    for requirements in (project["dependencies"], conda["dependencies"][-1]["pip"]):
        assert ecos_among(requirements).marker.evaluate(computer) == has_wheel

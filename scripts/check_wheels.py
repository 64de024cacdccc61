"""Check that marketlib installs on Windows and macOS without a compiler: `make wheels`.

uv resolves the pinned dependencies from wheels alone, for each platform below and each Python in
pyproject.toml's classifiers. pip cannot, as it reads environment markers for its own computer.
"""

import os
import re
import subprocess
import sys
import tomllib
from itertools import product
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
PLATFORMS = {
    "Windows, x64": "x86_64-pc-windows-msvc",
    "macOS, Apple silicon": "aarch64-apple-darwin",
    "macOS, Intel": "x86_64-apple-darwin",
}
OLDEST_MACOS = "14.0"


def claimed_pythons(project: Path) -> list[str]:
    settings = tomllib.loads((project / "pyproject.toml").read_text(encoding="utf-8"))
    classifiers = "\n".join(settings["project"].get("classifiers", []))
    return re.findall(r"Python :: (3\.\d+)", classifiers)


def resolve(project: Path, platform: str, python: str) -> subprocess.CompletedProcess[str]:
    command = [sys.executable, "-m", "uv", "pip", "compile", "pyproject.toml"]
    command += ["--extra", "cluster", "--constraints", "constraints.txt", "--only-binary", ":all:"]
    command += ["--python", sys.executable, "--python-version", python]
    command += ["--python-platform", platform]
    env = os.environ | {"MACOSX_DEPLOYMENT_TARGET": OLDEST_MACOS}
    return subprocess.run(command, cwd=project, env=env, capture_output=True, encoding="utf-8")


def main(project: Path = ROOT) -> int:
    if not (pythons := claimed_pythons(project)):
        sys.exit("pyproject.toml's classifiers name no version of Python.")
    status = 0
    for (name, platform), python in product(PLATFORMS.items(), pythons):
        run = resolve(project, platform, python)
        if run.returncode:
            status, outcome = 1, f"FAILED\n{run.stderr}"
        else:
            packages = re.findall(r"^([\w.-]+)==", run.stdout, re.MULTILINE)
            outcome = f"{len(packages)} wheels, {'with' if 'ecos' in packages else 'without'} ECOS"
        print(f"{name}, Python {python}: {outcome}", flush=True)
    return status


if __name__ == "__main__":
    sys.exit(main())

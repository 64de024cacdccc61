"""The manual's examples run, and the reference describes every public function."""

import doctest
import inspect
import re
import shutil
from pathlib import Path

import pytest

from marketlib.bundled import DATA
from marketlib.report import reference

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]
PUBLIC = {
    f"{package}.{name}": thing for package in reference.PACKAGES for name, thing in reference.public_names(package)
}
FUNCTIONS = [name for name, thing in PUBLIC.items() if inspect.isfunction(thing)]
WITH_EXAMPLES = [name for name, thing in PUBLIC.items() if "Example" in reference.sections(thing)]


def python_blocks(page):
    return re.findall(r"^ *```python\n(.*?)^ *```", page.read_text("utf-8"), re.M | re.S)


@pytest.mark.parametrize("page", list(filter(python_blocks, PAGES)), ids=lambda page: page.name)
def test_the_python_blocks_of_a_page_run_in_turn(page, tmp_path, monkeypatch):
    shutil.copytree(DATA, tmp_path / "data")
    monkeypatch.chdir(tmp_path)
    names = {}
    for number, block in enumerate(python_blocks(page), start=1):
        exec(compile(inspect.cleandoc("\n" + block), f"{page.name}, block {number}", "exec"), names)


@pytest.mark.parametrize("name", FUNCTIONS)
def test_a_public_function_has_its_arguments_its_result_and_an_example(name):
    function = PUBLIC[name]
    parts = reference.sections(function)
    described = reference.entries(parts.get("Args", ""))
    assert list(described) == [argument.name for argument in reference.arguments(function)]
    assert "Returns" in parts or inspect.signature(function).return_annotation is None
    assert name.rpartition(".")[2] in parts["Example"]


@pytest.mark.parametrize("name", WITH_EXAMPLES)
def test_an_example_gives_what_it_shows(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    text = reference.sections(PUBLIC[name])["Example"]
    example = doctest.DocTestParser().get_doctest(text, {}, name, None, None)
    flags = doctest.NORMALIZE_WHITESPACE | doctest.ELLIPSIS
    outcome = doctest.DocTestRunner(optionflags=flags).run(example)
    assert outcome.attempted
    assert not outcome.failed


def test_the_reference_page_is_in_step():
    committed = (ROOT / "docs" / "reference.md").read_text("utf-8")
    assert committed == reference.python_reference(), "run `make refresh` and commit the result"

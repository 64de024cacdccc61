"""The notebooks and cases that come with the package.

They are inside it in a wheel, and beside it in a checkout.
"""

from pathlib import Path

from marketlib.case import Case
from marketlib.errors import MarketError, suggest
from marketlib.formats import read_case

_PACKAGE = Path(__file__).resolve().parent
_HOME = _PACKAGE / "_book" if (_PACKAGE / "_book").is_dir() else _PACKAGE.parent
NOTEBOOKS, DATA = _HOME / "notebooks", _HOME / "data"
STARTER = "three_part_day"  # the example that readers are given to overwrite with their own figures


def example_case(name: str) -> Case:
    """One of the cases in the book's `data` folder, wherever marketlib is installed.

    Args:
        name: The name of its folder, such as `three_bus`.

    Returns:
        The `Case`.

    Example:
        >>> import marketlib as ml
        >>> ml.example_case("three_bus").lines["line"].tolist()
        ['L12', 'L13', 'L23']
    """
    if name not in _examples():
        raise MarketError(f"There is no example case '{name}'. {suggest(str(name), _examples())}")
    return read_case(DATA / name)


def open_case(name: str) -> Case:
    """The case at this path, or else the example of this name.

    Args:
        name: The path of a workbook, folder or file, or the name of an example.

    Returns:
        The `Case`.

    Example:
        >>> from marketlib.report import open_case
        >>> open_case("three_bus").buses["bus"].tolist()
        ['1', '2', '3']
    """
    if name and Path(name).exists():
        return read_case(name)
    if name not in _examples():
        hint = suggest(name, _examples())
        raise MarketError(f"'{name}' does not exist, and is no example. Check the path. {hint}")
    return example_case(name)


def _examples() -> list[str]:
    return sorted(path.name for path in DATA.iterdir() if (path / "units.csv").exists())

"""The notebooks and cases that come with the package: inside it in a wheel, beside it in a checkout."""

from pathlib import Path

from marketlib.case import Case
from marketlib.errors import MarketError, suggest
from marketlib.formats import read_case

_PACKAGE = Path(__file__).resolve().parent
_HOME = _PACKAGE / "_book" if (_PACKAGE / "_book").is_dir() else _PACKAGE.parent
NOTEBOOKS, DATA = _HOME / "notebooks", _HOME / "data"


def example_case(name: str) -> Case:
    """One of the cases in the book's `data` folder, wherever marketlib is installed."""
    names = sorted(path.name for path in DATA.iterdir() if (path / "units.csv").exists())
    if name not in names:
        raise MarketError(f"There is no example case '{name}'. {suggest(str(name), names)}")
    return read_case(DATA / name)

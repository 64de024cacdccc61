"""The `marketlib` command."""

import io
import sys
import warnings
from collections.abc import Sequence

from marketlib.cli.options import parser
from marketlib.errors import MarketError


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page cannot print every name
    arguments = parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Do not rely")  # the printed summary says so
            arguments.run(arguments)
    except MarketError as error:
        print(error, file=sys.stderr)
        return 1
    except OSError as error:
        print(f"Cannot use {error.filename or 'a file'}: {error.strerror}. Check its name.", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    return 0

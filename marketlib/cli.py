"""The `marketlib` command."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path

from marketlib.energy.clearing import clear
from marketlib.energy.pricing import TIE_RULES
from marketlib.energy.result import Result
from marketlib.energy.rules import PRICING_RULES
from marketlib.errors import MarketError
from marketlib.exchange import WhatIf, replay_jepx
from marketlib.formats import read_case


def main(argv: Sequence[str] | None = None) -> int:
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")  # a Windows code page cannot print every name
    arguments = _parser().parse_args(argv)
    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Do not rely")  # the printed summary says so
            arguments.run(arguments)
    except MarketError as error:
        print(error, file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print("Stopped.", file=sys.stderr)
        return 130
    return 0


def _book(arguments: argparse.Namespace) -> None:
    from marketlib.report.book import build_book  # the notebook tools take seconds to import

    build_book(arguments.out, lambda line: print(line, flush=True))
    print(f"Open {arguments.out / 'index.html'}")


def _clear(arguments: argparse.Namespace) -> None:
    result = _cleared(arguments, arguments.ranges)
    result.write(arguments.out)
    print(f"{result}\nResults are in {arguments.out}")
    _require_audit(result)


def _explain(arguments: argparse.Namespace) -> None:
    result = _cleared(arguments, ranges=False)
    print(result.explain(arguments.bus, arguments.period))
    _require_audit(result)


def _jepx(arguments: argparse.Namespace) -> None:
    changes = [
        WhatIf(side, mw, price, arguments.area, arguments.slots)
        for side in ("supply", "demand")
        for mw, price in getattr(arguments, side)
    ]
    if not changes and (arguments.area or arguments.slots):
        raise MarketError(
            "--area and --slots say where a what-if applies. Add --supply or --demand, or leave them out."
        )
    replay = replay_jepx(arguments.curves, what_if=changes, groups=arguments.groups, summary=arguments.summary)
    replay.write(arguments.out)
    print(f"{replay}\nResults are in {arguments.out}")


def _slots(text: str) -> range:
    if not (ends := re.fullmatch(r"(\d+)(?:-(\d+))?", text)) or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= 48:
        raise argparse.ArgumentTypeError(f"'{text}' is not a slot from 1 to 48, or a range such as 17-36")
    return range(int(ends[1]), int(ends[2] or ends[1]) + 1)


def _cleared(arguments: argparse.Namespace, ranges: bool) -> Result:
    options = {name: getattr(arguments, name) for name in ("pricing", "tie_rule", "losses", "gap", "time_limit")}
    return clear(read_case(arguments.case), ranges=ranges, **options)


def _require_audit(result: Result) -> None:
    if result.summary["audit"] != "passed":
        failed = result.audit[~result.audit["passed"]].to_string(index=False)
        raise MarketError(f"The result failed its audit. Do not quote it.\n{failed}")


def _parser() -> argparse.ArgumentParser:
    # No abbreviated flags: one that works today could become ambiguous when a flag is added.
    parser = argparse.ArgumentParser("marketlib", description="Clear electricity markets.", allow_abbrev=False)
    parser.add_argument("--version", action="version", version=f"marketlib {version('marketlib')}")
    commands = parser.add_subparsers(required=True, metavar="COMMAND")

    market = argparse.ArgumentParser(add_help=False)
    market.add_argument(
        "case", metavar="CASE", help="a folder of CSV tables, a MATPOWER .m file or a PGLib-UC .json file"
    )
    market.add_argument(
        "--pricing",
        choices=PRICING_RULES,
        default="lmp",
        help="how start and no-load costs enter the price (default: lmp, which leaves them out)",
    )
    market.add_argument(
        "--tie-rule",
        choices=list(TIE_RULES),
        default="next",
        help="where a price is not unique: the cost of the next MW (default), or the saving from the last",
    )
    market.add_argument("--losses", action="store_true", help="compute losses from the lines' resistances")
    market.add_argument("--gap", type=float, help="accept a commitment this near the best (0.005; 0 in small cases)")
    market.add_argument("--time-limit", type=float, metavar="SECONDS", help="time allowed for choosing the commitment")

    book = commands.add_parser("book", help="run every notebook and write the HTML book", allow_abbrev=False)
    book.add_argument("--out", type=Path, default=Path("book"), metavar="DIR", help="where to write it (default: book)")
    book.set_defaults(run=_book)

    clearing = commands.add_parser("clear", parents=[market], help="clear a case", allow_abbrev=False)
    clearing.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write the results")
    clearing.add_argument("--ranges", action="store_true", help="add the lowest and highest value of each LMP")
    clearing.set_defaults(run=_clear)

    explain = commands.add_parser("explain", parents=[market], help="say why a bus has its price", allow_abbrev=False)
    explain.add_argument("bus", metavar="BUS", help="the name of the bus")
    explain.add_argument("--period", type=int, default=1, help="counted from 1 (default: 1)")
    explain.set_defaults(run=_explain)

    _add_jepx(commands.add_parser("jepx", help="recompute JEPX's spot prices from its curves", allow_abbrev=False))
    return parser


def _add_jepx(jepx: argparse.ArgumentParser) -> None:
    jepx.add_argument("curves", nargs="+", metavar="CURVES", help="spot_bid_curves_YYYYMMDD.csv files, or their folder")
    jepx.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write the results")
    jepx.add_argument("--groups", metavar="FILE", help="the split groups, if they are not beside the curves")
    jepx.add_argument("--summary", metavar="FILE", help="the yearly summary, if it is not beside the curves")
    what_if = jepx.add_argument_group("what-ifs", "These hold each slot's split groups fixed.")
    for side in ("supply", "demand"):
        what_if.add_argument(
            f"--{side}",
            nargs=2,
            type=float,
            action="append",
            default=[],
            metavar=("MW", "PRICE"),
            help=f"add this much {side} at this price in JPY/kWh; a negative MW takes it away",
        )
    what_if.add_argument("--area", help="where, such as Tokyo (default: the system price only)")
    what_if.add_argument("--slots", type=_slots, metavar="FIRST-LAST", help="when, such as 17-36 (default: 1-48)")
    jepx.set_defaults(run=_jepx)

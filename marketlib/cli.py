"""The `marketlib` command."""

import argparse
import io
import re
import sys
import warnings
from collections.abc import Sequence
from importlib.metadata import version
from pathlib import Path
from typing import Any

from marketlib.capacity import adequacy, clear_capacity
from marketlib.capacity.assistance import RULES
from marketlib.capacity.outcome import CRITERIA, METHODS, OPTIONS
from marketlib.competition import concentration, conduct_and_impact, mitigate, pivotal_test
from marketlib.energy.clearing import clear
from marketlib.energy.pricing import TIE_RULES
from marketlib.energy.result import Result
from marketlib.energy.rules import PRICING_RULES
from marketlib.errors import MarketError, some
from marketlib.exchange import WhatIf, replay_jepx
from marketlib.formats import read_case
from marketlib.formats.output import write_results
from marketlib.ftr import clear_ftr
from marketlib.realtime import run_day

_N_1 = "keep every line within its emergency limit after the loss of any one other"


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
    _hand_over(result, arguments.out)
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
    _hand_over(replay, arguments.out)


def _adequacy(arguments: argparse.Namespace) -> None:
    options = _given(arguments, "assistance", "precision", "seed", "sample")
    _hand_over(adequacy(read_case(arguments.case), **options), arguments.out)


def _capacity(arguments: argparse.Namespace) -> None:
    options = _given(arguments, "option", "criterion", "method", "neighbour_cap", "assistance", "precision", "seed")
    _hand_over(clear_capacity(read_case(arguments.case), **options), arguments.out)


def _ftr(arguments: argparse.Namespace) -> None:
    if arguments.losses and not arguments.settle:
        raise MarketError("--losses applies to the day-ahead market. Add --settle CASE, or leave it out.")
    auction = clear_ftr(read_case(arguments.case), **_given(arguments, "share", "n_1"))
    if arguments.settle:
        day_ahead = clear(read_case(arguments.settle), **_given(arguments, "losses", "n_1"))
        _require_audit(day_ahead)
        settlement = auction.settle(day_ahead)
        auction.write(arguments.out, settlement)
        print(f"{auction}\n\n{settlement}\nResults are in {arguments.out}")
    else:
        _hand_over(auction, arguments.out)


def _day(arguments: argparse.Namespace) -> None:
    options = _given(arguments, "step_minutes", "pricing", "tie_rule", "n_1", "gap")
    day = run_day(read_case(arguments.case), **options)
    _hand_over(day, arguments.out)
    _require_audit(day.day_ahead)


def _market_power(arguments: argparse.Namespace) -> None:
    case, options = (
        read_case(arguments.case),
        _given(arguments, "pricing", "tie_rule", "losses", "n_1", "gap", "time_limit"),
    )
    if arguments.mitigate:
        _hand_over((mitigate if arguments.mitigate == "local" else conduct_and_impact)(case, **options), arguments.out)
        return
    screens = {"concentration": concentration(case), "by_area": concentration(case, by_area=True)}
    screens["paths"] = pivotal_test(result := clear(case, **options))
    notes = list(dict.fromkeys(note for screen in screens.values() for note in screen.notes))
    write_results(arguments.out, {name: screen.table for name, screen in screens.items()}, {"notes": notes})
    whole, paths = screens["concentration"].table, screens["paths"].table
    print(f"HHI              {whole['hhi'].min():,.0f} to {whole['hhi'].max():,.0f}")
    print(f"Lowest RSI       {whole['rsi'].min():.3f}")
    print(f"Non-competitive  {some(paths['line'][~paths['competitive']].unique()) or 'none'}")
    print("\n".join([*(f"Note: {note}" for note in notes), f"Results are in {arguments.out}"]))
    _require_audit(result)


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _hand_over(result: Any, folder: Path) -> None:
    result.write(folder)
    print(f"{result}\nResults are in {folder}")


class _Once(argparse.Action):
    def __call__(self, parser: argparse.ArgumentParser, given: argparse.Namespace, value: Any, _: Any = None) -> None:
        if getattr(given, self.dest) is not None:
            parser.error(f"give --{self.dest} once: it applies to every change. In Python, each WhatIf has its own.")
        setattr(given, self.dest, value)


def _slots(text: str) -> range:
    if not (ends := re.fullmatch(r"(\d+)(?:-(\d+))?", text)) or not 1 <= int(ends[1]) <= int(ends[2] or ends[1]) <= 48:
        raise argparse.ArgumentTypeError(f"'{text}' is not a slot from 1 to 48, or a range such as 17-36")
    return range(int(ends[1]), int(ends[2] or ends[1]) + 1)


def _cleared(arguments: argparse.Namespace, ranges: bool) -> Result:
    options = _given(arguments, "pricing", "tie_rule", "losses", "n_1", "gap", "time_limit")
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
    market.add_argument("--n-1", action="store_true", help=_N_1)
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

    power = commands.add_parser("market-power", parents=[market], help="test for market power", allow_abbrev=False)
    power.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write the results")
    power.add_argument("--mitigate", choices=["local", "conduct-and-impact"], help="hold offers down to default bids")
    power.set_defaults(run=_market_power)

    _add_jepx(commands.add_parser("jepx", help="recompute JEPX's spot prices from its curves", allow_abbrev=False))
    _add_adequacy(commands.add_parser("adequacy", help="compute LOLE and EUE by area", allow_abbrev=False))
    _add_capacity(commands.add_parser("capacity", help="clear and correct the capacity auction", allow_abbrev=False))
    _add_ftr(commands.add_parser("ftr", help="auction financial transmission rights", allow_abbrev=False))
    _add_day(commands.add_parser("day", help="run from day-ahead to real time, and settle both", allow_abbrev=False))
    return parser


def _add_case_and_out(command: argparse.ArgumentParser) -> None:
    command.add_argument("case", metavar="CASE", help="a folder of CSV tables")
    command.add_argument("--out", type=Path, required=True, metavar="DIR", help="where to write the results")


def _add_day(command: argparse.ArgumentParser) -> None:
    _add_case_and_out(command)
    command.add_argument("--step-minutes", type=int, metavar="MINUTES", help="of real-time dispatch (default: 5)")
    command.add_argument("--pricing", choices=PRICING_RULES[:2], help="in both markets (default: fast-start)")
    command.add_argument("--tie-rule", choices=list(TIE_RULES), help="where a price is not unique (default: next)")
    command.add_argument("--n-1", action="store_true", help=_N_1)
    command.add_argument("--gap", type=float, help="accept a commitment this near the best (0.005; 0 in small cases)")
    command.set_defaults(run=_day)


def _add_ftr(command: argparse.ArgumentParser) -> None:
    _add_case_and_out(command)
    command.add_argument("--share", type=float, help="of each limit that rights may take, such as 0.5 (default: 1)")
    command.add_argument("--n-1", action="store_true", help=_N_1)
    command.add_argument(
        "--settle", metavar="CASE", help="also clear this day-ahead market, and settle the rights on it"
    )
    command.add_argument("--losses", action="store_true", help="compute losses in that day-ahead market")
    command.set_defaults(run=_ftr)


def _add_reliability(command: argparse.ArgumentParser, precision: str) -> None:
    _add_case_and_out(command)
    command.add_argument("--assistance", choices=RULES, help="how areas share a shortage (default: own-area-first)")
    command.add_argument("--precision", type=float, help=f"standard error to sample for, as a share of {precision}")
    command.add_argument("--seed", type=int, help="of the random draws (default: 0)")


def _add_adequacy(command: argparse.ArgumentParser) -> None:
    _add_reliability(command, "the system's EUE (default: 0.02)")
    command.add_argument("--sample", action="store_true", help="sample even a case that could be computed exactly")
    command.set_defaults(run=_adequacy)


def _add_capacity(command: argparse.ArgumentParser) -> None:
    _add_reliability(command, "each area's standard (default: 0.1)")
    command.add_argument("--option", choices=OPTIONS, required=True, help="how the national auction is corrected")
    command.add_argument("--criterion", choices=CRITERIA, help="what option 2-1 must meet (default: floors)")
    command.add_argument("--method", choices=METHODS, help="how option 2-1 adds offers (default: cheapest-first)")
    command.add_argument("--neighbour-cap", type=float, metavar="MULTIPLE", help="cap on a price against a neighbour's")
    command.set_defaults(run=_capacity)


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
            help=f"add this much {side} at this price in JPY/kWh; a negative MW takes it away; write 1000, not 1,000",
        )
    what_if.add_argument("--area", action=_Once, help="where, such as Tokyo (default: the system price only)")
    what_if.add_argument(
        "--slots", action=_Once, type=_slots, metavar="FIRST-LAST", help="when, such as 17-36 (default: 1-48)"
    )
    jepx.set_defaults(run=_jepx)

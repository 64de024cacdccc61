"""What each command does. The notebook tools take seconds to import, so only the commands that need them do."""

import argparse
from pathlib import Path
from typing import Any

from marketlib.bundled import open_case
from marketlib.capacity import adequacy, clear_capacity
from marketlib.competition import concentration, conduct_and_impact, mitigate, pivotal_test
from marketlib.energy.clearing import clear
from marketlib.energy.result import Result
from marketlib.errors import MarketError, some
from marketlib.exchange import WhatIf, replay_jepx
from marketlib.formats.export import write_case
from marketlib.formats.output import write_results
from marketlib.ftr import clear_ftr
from marketlib.realtime import Day, run_day


def run_book(arguments: argparse.Namespace) -> None:
    from marketlib.report.book import build_book

    build_book(arguments.out, _progress)
    print(f"Open {arguments.out / 'index.html'}")


def run_lab(arguments: argparse.Namespace) -> None:
    from marketlib.reruns.lab import copy_book, open_lab

    copied, kept = copy_book(arguments.folder)
    _progress(f"Copied {copied} files to {arguments.folder}" + f", and left the {kept} that were there" * bool(kept))
    if not arguments.no_open and open_lab(arguments.folder):
        raise MarketError(f"JupyterLab stopped with an error. To try again, run `jupyter lab` in {arguments.folder}.")


def run_report(arguments: argparse.Namespace) -> None:
    from marketlib.reruns.single import write_report

    write_report(arguments.notebook, dict(arguments.parameter), arguments.out)
    print(f"The report is {arguments.out}")


def run_sweep(arguments: argparse.Namespace) -> None:
    from marketlib.reruns.sweep import sweep

    if arguments.jobs is not None and (arguments.jobs < 1 or arguments.scheduler):
        raise MarketError("--jobs must be 1 or more, and applies only without --scheduler.")
    where = arguments.scheduler, arguments.jobs
    sweep(arguments.notebook, arguments.grid, arguments.out, *where, _progress)


def run_export(arguments: argparse.Namespace) -> None:
    write_case(open_case(arguments.case), arguments.out)
    print(f"The workbook is {arguments.out}")


def run_clear(arguments: argparse.Namespace) -> None:
    result = _cleared(arguments, arguments.ranges)
    _hand_over(result, arguments.out)
    _require_audit(result)


def run_explain(arguments: argparse.Namespace) -> None:
    result = _cleared(arguments, ranges=False)
    print(result.explain(arguments.bus, arguments.period))
    _require_audit(result)


def run_jepx(arguments: argparse.Namespace) -> None:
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


def run_adequacy(arguments: argparse.Namespace) -> None:
    options = _given(arguments, "assistance", "precision", "seed", "sample")
    _hand_over(adequacy(open_case(arguments.case), **options), arguments.out)


def run_capacity(arguments: argparse.Namespace) -> None:
    options = _given(arguments, "option", "criterion", "method", "neighbour_cap", "assistance", "precision", "seed")
    _hand_over(clear_capacity(open_case(arguments.case), **options), arguments.out)


def run_ftr(arguments: argparse.Namespace) -> None:
    if arguments.losses and not arguments.settle:
        raise MarketError("--losses applies to the day-ahead market. Add --settle CASE, or leave it out.")
    auction = clear_ftr(open_case(arguments.case), **_given(arguments, "share", "n_1"))
    if arguments.settle:
        day_ahead = clear(open_case(arguments.settle), **_given(arguments, "losses", "n_1"))
        _require_audit(day_ahead)
        settlement = auction.settle(day_ahead)
        auction.write(arguments.out, settlement)
        print(f"{auction}\n\n{settlement}\nResults are in {arguments.out}")
    else:
        _hand_over(auction, arguments.out)


def run_real_time(arguments: argparse.Namespace) -> None:
    options = _given(arguments, "step_minutes", "pricing", "tie_rule", "n_1", "gap")
    day = run_day(open_case(arguments.case), **options)
    _hand_over(day, arguments.out)
    _require_audit(day.day_ahead)
    _require_audit(day)


def run_market_power(arguments: argparse.Namespace) -> None:
    case, options = (
        open_case(arguments.case),
        _given(arguments, "pricing", "tie_rule", "losses", "n_1", "gap", "time_limit"),
    )
    if arguments.mitigate:
        _hand_over((mitigate if arguments.mitigate == "local" else conduct_and_impact)(case, **options), arguments.out)
        return
    screens = {"concentration": concentration(case), "by_area": concentration(case, by_area=True)}
    screens["paths"] = pivotal_test(result := clear(case, **options))
    notes = list(dict.fromkeys(note for screen in screens.values() for note in screen.notes))
    made = {key: result.summary[key] for key in ("marketlib_version", "input_hash", "solver", "options")}
    write_results(arguments.out, {name: screen.table for name, screen in screens.items()}, {"notes": notes, **made})
    whole, paths = screens["concentration"].table, screens["paths"].table
    print(f"HHI              {whole['hhi'].min():,.0f} to {whole['hhi'].max():,.0f}")
    print(f"Lowest RSI       {whole['rsi'].min():.3f}")
    print(f"Non-competitive  {some(paths['line'][~paths['competitive']].unique()) or 'none'}")
    print("\n".join([*(f"Note: {note}" for note in notes), f"Results are in {arguments.out}"]))
    _require_audit(result)


def _progress(line: str) -> None:
    print(line, flush=True)


def _given(arguments: argparse.Namespace, *names: str) -> dict[str, Any]:
    return {name: value for name in names if (value := getattr(arguments, name)) is not None}


def _hand_over(result: Any, folder: Path) -> None:
    result.write(folder)
    print(f"{result}\nResults are in {folder}")


def _cleared(arguments: argparse.Namespace, ranges: bool) -> Result:
    options = _given(arguments, "pricing", "tie_rule", "losses", "n_1", "gap", "time_limit")
    return clear(open_case(arguments.case), ranges=ranges, **options)


def _require_audit(result: Result | Day) -> None:
    if result.summary["audit"] != "passed":
        failed = result.audit[~result.audit["passed"]].to_string(index=False)
        raise MarketError(f"The result failed its audit. Do not quote it.\n{failed}")

"""What `marketlib backcast` does."""

import argparse
from collections.abc import Callable

from marketlib.backcast.running import backcast, japan_case
from marketlib.backcast.showing import report_html
from marketlib.errors import MarketError, refusal
from marketlib.formats.export import check_target, write_case
from marketlib.formats.output import write_files


def run(arguments: argparse.Namespace, progress: Callable[[str], None]) -> None:
    days = arguments.folder, arguments.first, arguments.last
    out, workbook, case = arguments.out, arguments.export, None
    if workbook:
        check_target(workbook)
        if workbook.resolve() == out.resolve():
            raise MarketError("--export and --out name the same file. Give each its own.")
        case = japan_case(*days, three_part=arguments.three_part, model=arguments.model)
    elif arguments.three_part:
        raise MarketError("--three-part applies to the exported case. Add --export FILE.xlsx.")
    result = backcast(*days, model=arguments.model, progress=progress)
    if arguments.strict and result.summary["warnings"]:
        raise refusal(result.summary["warnings"])
    page = report_html(result)
    report = out.with_suffix(".html") if out.suffix.lower() == ".xlsx" else out / "report.html"
    result.write(out)
    write_files(report.parent, {report.name: page})
    print(f"{result}\nResults are in {out}, and the report is {report}")
    if case is not None:
        write_case(case, workbook)
        print(f"The case is {workbook}")
    if result.summary["audit"] != "passed":
        raise MarketError("The result failed its audit. Do not quote it.")

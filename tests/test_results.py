"""Every kind of result has tables and a summary, is saved as they say, and shows in a notebook."""

import json

import pytest
from markets import line, market

import marketlib as ml
from marketlib import capacity, competition, exchange, ftr, realtime, simultaneous

NAME = "<b>G</b>"


def small():
    units = {NAME: ("A", 100, 10, {"owner": "X"}), "H": ("B", 100, 30, {"owner": "Y"})}
    bids = [{"bid": "R", "source": "A", "sink": "B", "mw": 10, "price": 5}]
    fair = [{"unit": "H", "mw": 100, "price": 20}]
    return market(units, {"B": [80, 60]}, lines=[line("AB", 50)], ftr_bids=bids, default_offers=fair)


@pytest.mark.parametrize(
    "run",
    [
        ml.clear,
        capacity.adequacy,
        competition.concentration,
        competition.mitigate,
        ftr.clear_ftr,
        lambda case: ftr.clear_ftr(case).settle(ml.clear(case)),
        lambda case: ftr.transfer_capability(case, "A", "B"),
        lambda case: exchange.split_market(case.replace(lines=None)),
        lambda case: realtime.run_day(case, step_minutes=60),
        lambda case: simultaneous.compare_horizons(case, day_hours=1, look_ahead_hours=1),
    ],
)
def test_a_result_saves_and_shows_its_tables(run, tmp_path):
    result = run(small())
    result.write(tmp_path)
    saved = json.loads((tmp_path / "summary.json").read_text())
    assert {path.stem for path in tmp_path.glob("*.csv")} == set(result.tables) == set(saved["tables"])
    assert saved["warnings"] == result.summary["warnings"]
    html = result._repr_html_()
    assert html.count("<table") == sum(len(table) > 0 for table in result.tables.values())
    assert NAME not in html

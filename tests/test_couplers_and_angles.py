"""Lines of no reactance, and angle limits, by hand and against a separate linear program."""

import numpy as np
import pytest
from dense_network import ends, outages
from markets import line, lmps, market, outputs
from pytest import approx
from scipy.optimize import linprog

import marketlib as ml
from marketlib.ftr import clear_ftr

UNITS = {"cheap": ("A", 200, 10), "dear": ("B", 200, 30)}


def test_a_coupler_takes_the_whole_flow_from_a_line_beside_it():
    result = ml.clear(market(UNITS, {"B": 150}, lines=[line("AB1", 60, 0), line("AB2", 500)]))
    assert result.flows["mw"].tolist() == approx([60, 0])
    assert lmps(result) == approx([10, 30])
    assert (result.summary["audit"], result.summary["warnings"]) == ("passed", [])


def test_the_loss_of_a_coupler_moves_its_flow():
    case = market(UNITS, {"B": 150}, lines=[line("AB1", 100, 0), line("AB2", 40)])
    result = ml.clear(case, n_1=True)
    assert outputs(result) == approx([40, 110])
    assert result.summary["audit"] == "passed"


def test_limited_couplers_in_parallel_share_equally_and_warn():
    result = ml.clear(market(UNITS, {"B": 150}, lines=[line("AB1", 20, 0), line("AB2", 90, 0)]))
    assert result.flows["mw"].tolist() == approx([20, 20])
    assert "AB1" in result.summary["warnings"][0]


def test_a_coupler_loses_what_its_resistance_says():
    case = market(UNITS, {"B": 100}, lines=[line("AB", None, 0, resistance=0.01)])
    result = ml.clear(case, losses=True)
    flow = (1 - np.sqrt(1 - 2e-2)) / 1e-4  # flow − 0.0001 × flow² ÷ 2 = 100
    assert outputs(result) == approx([flow + 1e-4 * flow**2 / 2, 0], abs=1e-3)
    assert result.summary["audit"] == "passed"


@pytest.mark.parametrize(
    ("link", "mw"),
    [(line("AB", max_angle_degrees=5), 87.266), (line("AB", 60, 0), 60)],
)
def test_transmission_rights_keep_to_the_same_limits(link, mw):
    bids = [{"bid": "b", "source": "A", "sink": "B", "mw": 500, "price": 1}]
    auction = clear_ftr(market(UNITS, {"B": 150}, lines=[link], ftr_bids=bids))
    assert auction.shadow_prices["mw"].tolist() == approx([mw], abs=1e-3)


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([line("AB", min_angle_degrees=5, max_angle_degrees=2)], "is above the most"),
        ([line("AB", 10, min_angle_degrees=5)], "drives more than the line's rating"),
        ([line("AB1", None, 0, shift_degrees=3), line("AB2", None, 0)], "endless flow"),
    ],
)
def test_a_line_that_can_carry_no_flow_is_refused(lines, message):
    with pytest.raises(ml.CaseError, match=message):
        market(UNITS, {"B": 150}, lines=lines)


def least_cost(case, n_1):
    """Outputs, then flows and angles for each outage. Nothing is divided by a reactance."""
    states = [None, *outages(case) * n_1]
    buses, lines, incidence = case.buses["bus"].to_numpy(), case.lines, ends(case, case.lines)
    at_bus = 1.0 * (buses[:, None] == case.units["bus"].to_numpy())
    demand = case.demand.groupby("bus")["mw"].sum().reindex(buses, fill_value=0).to_numpy()
    size = len(lines) + len(buses)
    output, *own = np.split(
        np.eye(len(case.units) + size * len(states)),
        len(case.units) + size * np.arange(len(states)),
    )
    equal, within, bounds = [], [], [(0, mw) for mw in case.units["max_mw"]]
    for lost, variables in zip(states, own, strict=True):
        kept, flow = (lines["line"] != lost).to_numpy(), variables[: len(lines)]
        across = incidence @ variables[len(lines) :]
        drop = (lines["reactance"] * lines["tap"] / 100).to_numpy()[:, None] * flow
        equal += [(at_bus @ output - incidence.T @ flow, demand)]
        equal += [((across - drop)[kept], np.radians(lines["shift_degrees"])[kept])]
        within += [(across[kept], np.radians(lines["max_angle_degrees"])[kept])]
        within += [(-across[kept], -np.radians(lines["min_angle_degrees"])[kept])]
        bounds += [(-mw, mw) for mw in lines["limit_mw"] * kept] + [(None, None)] * len(buses)
    rows = [np.concatenate(part) for pairs in (within, equal) for part in zip(*pairs, strict=True)]
    return linprog(case.offers["price"].to_numpy() @ output, *rows, bounds=bounds).fun


@pytest.mark.parametrize("n_1", [False, True])
@pytest.mark.parametrize("seed", range(15))
def test_random_networks_cost_what_a_separate_program_says(seed, n_1):
    rng = np.random.default_rng(seed)
    names = ["AB", "BC", "CD", "DE", "EF", "FA", "AD", "EB", "CA", "FG"]
    couplers = rng.choice(names, 2, replace=False)
    lines = [
        line(
            name,
            rng.uniform(40, 120),
            0 if name in couplers else rng.uniform(0.05, 0.3),
            tap=rng.choice([1, 1.1]),
            shift_degrees=rng.choice([0, 0, 0.5]),
            min_angle_degrees=-rng.uniform(2, 8),
            max_angle_degrees=rng.uniform(2, 8),
        )
        for name in names
    ]
    units = {bus: (bus, 300, rng.uniform(10, 90)) for bus in "ABCDEFG"}
    case = market(units, {bus: rng.uniform(30, 90) for bus in units}, lines=lines)
    result = ml.clear(case, n_1=n_1)
    assert result.summary["cost"] == approx(least_cost(case, n_1))
    assert result.summary["audit"] == "passed"

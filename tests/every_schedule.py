"""Small random fleets, and a second way to clear them that shares nothing with the library: list every schedule.

Each unit gets one set of output and reserve variables for each on-and-off pattern that its rules allow, scaled by a
weight. With whole weights that is the market itself. With any weights it is the convex hull (Balas).
"""

from collections import defaultdict
from itertools import product

import numpy as np
import scipy.sparse as sp
from scipy.optimize import Bounds, LinearConstraint, milp

import marketlib as ml

SHORTAGE, PENALTY, LINE_MW = 300, 90, 25
FLOW_AC = {"A": 2 / 3, "B": 1 / 3, "C": 0}  # a triangle of equal lines
PRODUCTS = {"SR": (10, False), "NSR": (10, True), "SPIN": (np.inf, False)}  # minutes, and whether offline


def random_fleet(seed, network=False, reserves=False, periods=4):
    rng = np.random.default_rng(seed)

    def maybe(value, otherwise=None, chance=0.5):
        return value if rng.random() < chance else otherwise

    units = []
    for number in range(3):
        least, price, start = 5 * int(rng.integers(0, 6)), int(rng.integers(10, 50)), 50 * int(rng.integers(0, 8))
        most, hours = least + 10 * int(rng.integers(0 if least else 1, 6)), rng.choice([-3, -1, -0.5, 0.5, 1, 3])
        unit = {"unit": f"G{number}", "bus": "ABC"[number * network], "min_mw": least, "max_mw": most}
        unit |= {"no_load_cost": 30 * int(rng.integers(1, 8)), "start_cost": start, "initial_hours": hours}
        unit |= {"min_up_hours": rng.choice([0, 0.5, 1, 1, 1.5, 2, 9]), "min_down_hours": rng.integers(5) / 2}
        unit |= {"initial_mw": rng.choice([least, most]) if hours > 0 else 0, "fast_start": maybe(True, False)}
        unit |= {"ramp_mw_per_hour": maybe(10 * int(rng.integers(1, 6))), "must_run": hours > 0 and rng.random() < 0.1}
        unit |= {"ramp_down_mw_per_hour": maybe(10 * int(rng.integers(1, 6)), chance=0.3)}
        unit |= {name: maybe(least + 5 * int(rng.integers(5)), chance=0.3) for name in ("startup_mw", "shutdown_mw")}
        unit["steps"] = [(most / 2, price), (most / 2, price + int(rng.integers(10)))]
        unit["colder"] = maybe([(1.5, start + 100), (3, start + 300)], [])
        derated = {int(rng.integers(periods)): rng.choice([0, (least + most) / 2])}
        unit["available"] = maybe(derated, {}, 0.3)
        unit["reserve"] = {p: (15, int(rng.integers(4))) for p in PRODUCTS if reserves and rng.random() < 0.5}
        units.append(unit)
    demand = rng.integers(3, 0.2 * sum(unit["max_mw"] for unit in units) + 4, periods) * 5.0
    return {
        "units": units,
        "demand": demand,
        "hours": [1, 0.5][seed % 2],
        "network": network,
        "reserve_mw": 12 * reserves,
        "bid": (10, int(rng.integers(20, 70))),
    }


def as_case(fleet):
    units, town = fleet["units"], "C" if fleet["network"] else "A"
    lines = [{"line": a + b, "from_bus": a, "to_bus": b, "reactance": 0.1} for a, b in ("AB", "BC", "AC")]
    lines[2]["limit_mw"] = LINE_MW
    return ml.Case(
        settings={"period_minutes": 60 * fleet["hours"], "shortage_price": SHORTAGE},
        lines=lines if fleet["network"] else None,
        units=[{key: cell for key, cell in u.items() if not isinstance(cell, list | dict)} for u in units],
        offers=[{"unit": u["unit"], "mw": mw, "price": price} for u in units for mw, price in u["steps"]],
        start_costs=[{"unit": u["unit"], "hours_off": h, "cost": cost} for u in units for h, cost in u["colder"]],
        availability=[
            {"unit": u["unit"], "period": t + 1, "max_mw": mw} for u in units for t, mw in u["available"].items()
        ],
        demand=[{"bus": town, "mw": mw, "period": t} for t, mw in enumerate(fleet["demand"], start=1)],
        bids=[{"bid": "D", "bus": town, "mw": fleet["bid"][0], "price": fleet["bid"][1]}],
        reserve_products=[{"product": "SPIN", "response_minutes": None, "shares_ramp": True}],
        reserve_offers=[
            {"unit": u["unit"], "product": name, "mw": mw, "price": price}
            for u in units
            for name, (mw, price) in u["reserve"].items()
        ],
        reserve_requirements=[
            {"requirement": "R", "products": "SR+NSR+SPIN", "mw": fleet["reserve_mw"], "penalty": PENALTY}
        ]
        * bool(fleet["reserve_mw"]),
    )


class Model:
    """A row is a list of (coefficient, column)."""

    def __init__(self):
        self.cost, self.high, self.whole, self.rows = [], [], [], []

    def column(self, cost=0.0, high=np.inf, whole=False):
        for values, value in ((self.cost, cost), (self.high, high), (self.whole, whole)):
            values.append(value)
        return len(self.cost) - 1

    def row(self, terms, low=-np.inf, high=0.0):
        self.rows.append((terms, low, high))

    def minimum(self, whole):
        entries = [(a, i, j) for i, (terms, _, _) in enumerate(self.rows) for a, j in terms]
        a, i, j = zip(*entries, strict=True)
        _, low, high = zip(*self.rows, strict=True)
        rows = LinearConstraint(sp.csr_array((a, (i, j)), (len(low), len(self.cost)), dtype=float), low, high)
        integrality, bounds = np.array(self.whole) & whole, Bounds(0, self.high)
        return milp(self.cost, integrality=integrality, bounds=bounds, constraints=rows, options={"mip_rel_gap": 0}).fun


def times(factor, terms):
    return [(factor * a, j) for a, j in terms]


def patterns(unit, periods, hours):
    """Each allowed pattern with the cost of its starts, and the periods in which the unit could start if called."""
    for on in product([False, True], repeat=periods):
        out = [unit["available"].get(t) == 0 for t in range(periods)]
        if any(o if no else unit["must_run"] and not o for o, no in zip(on, out, strict=True)):
            continue
        spells = [[unit["initial_hours"] > 0, abs(unit["initial_hours"])]]
        rested = []
        for state in on:
            if state != spells[-1][0]:
                spells.append([state, 0])
            rested.append(spells[-1][1] >= unit["min_down_hours"])
            spells[-1][1] += hours
        if all(length >= unit["min_up_hours" if state else "min_down_hours"] for state, length in spells[:-1]):
            tiers = [(0, unit["start_cost"]), *unit["colder"]]
            rests = [length for state, length in spells[:-1] if not state]
            yield on, sum(max(cost for off, cost in tiers if rest >= off) for rest in rests), rested


def add_unit(model, unit, periods, hours):
    """Returns, for each period, the unit's output and its reserve by product."""
    least, up = unit["min_mw"], (unit["ramp_mw_per_hour"] or 1e4) * hours
    down = (unit["ramp_down_mw_per_hour"] or up / hours) * hours
    first, last = (
        max(least, ramp) if unit[name] is None else unit[name]
        for name, ramp in (("startup_mw", up), ("shutdown_mw", down))
    )
    outputs, reserves, weights = defaultdict(list), defaultdict(list), []
    for on, start_cost, rested in patterns(unit, periods, hours):
        w = model.column(start_cost + hours * unit["no_load_cost"] * sum(on), whole=True)
        weights.append((1, w))
        was_on, before, spun = unit["initial_hours"] > 0, [(unit["initial_mw"], w)], []
        for t, is_on in enumerate(on):
            mw, held = [], {}
            for width, price in unit["steps"] if is_on else ():
                mw.append((1, model.column(hours * price)))
                model.row([mw[-1], (-width, w)])
            for name, (most, price) in unit["reserve"].items():
                if is_on or (PRODUCTS[name][1] and rested[t]):
                    held[name] = (1, model.column(hours * price))
                    model.row([held[name], (-most, w)])
                    reserves[t, name].append(held[name])
            spin = [held["SPIN"]] if "SPIN" in held else []
            model.row([*mw, *held.values(), (-unit["available"].get(t, unit["max_mw"]), w)])
            model.row([*(held[name] for name in held if name != "SPIN"), (-up / hours / 6, w)])
            model.row([*times(-1, mw), (least * is_on, w)])
            if is_on:
                model.row([*mw, *spin, *times(-1, before), (-(up if was_on else min(first, least + up)), w)])
            if was_on:
                model.row([*before, *times(-1, mw), (-(down if is_on else min(last, least + down)), w)])
            if was_on and not is_on:
                model.row([*before, *spun, (-last, w)])
            outputs[t] += mw
            was_on, before, spun = is_on, mw, spin
    model.row(weights, 1, 1)
    return outputs, reserves


def least_objective(fleet, whole):
    """Cost plus penalties less the value of the bid. None if infeasible."""
    model, hours, periods = Model(), fleet["hours"], len(fleet["demand"])
    added = [add_unit(model, unit, periods, hours) for unit in fleet["units"]]
    for t, demand in enumerate(fleet["demand"]):
        shed, bought = model.column(hours * SHORTAGE, demand), model.column(-hours * fleet["bid"][1], fleet["bid"][0])
        model.row([*(term for outputs, _ in added for term in outputs[t]), (1, shed), (-1, bought)], demand, demand)
        held = [term for _, reserves in added for name in PRODUCTS for term in reserves[t, name]]
        model.row([*held, (1, model.column(hours * PENALTY))], fleet["reserve_mw"], np.inf)
        if fleet["network"]:
            flows = [
                times(FLOW_AC[u["bus"]], outputs[t]) for u, (outputs, _) in zip(fleet["units"], added, strict=True)
            ]
            model.row([term for flow in flows for term in flow], -LINE_MW, LINE_MW)
    return model.minimum(whole)


def best_profit(fleet, unit, result):
    model, hours = Model(), fleet["hours"]
    outputs, reserves = add_unit(model, unit, len(fleet["demand"]), hours)
    lmp = result.prices.set_index(["period", "bus"])["lmp"]
    paid = result.reserve_prices.set_index(["period", "product"])["price"]
    earning = [(terms, lmp[t + 1, unit["bus"]]) for t, terms in outputs.items()]
    for terms, price in earning + [(terms, paid[t + 1, name]) for (t, name), terms in reserves.items()]:
        for _, column in terms:
            model.cost[column] -= hours * price
    return -model.minimum(whole=False)


def assert_no_schedule_keeps_every_rule(fleet, **options):
    """The market is infeasible, unless a rule gives way to an outage, with a warning."""
    try:
        result = ml.clear(as_case(fleet), **options)
    except ml.InfeasibleError:
        return
    with_outages = {unit["unit"] for unit in fleet["units"] if unit["available"]}
    assert set() < set(result.waivers["unit"]) <= with_outages
    assert any("gave way" in warning for warning in result.summary["warnings"])

"""A market with operating rules as one plain LP or MILP, and seeded markets to try it on.

It is written row by row with voltage angles, and imports nothing of the library. Tables are lists of dicts, prices are
per MWh, and the objective is money.
"""

from collections import defaultdict
from math import ceil, floor, inf

import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import csr_array

DIRECTIONS = {"SR": ["up"], "REG_DOWN": ["down"], "REG": ["up", "down"]}
AREAS = {"a1": "A", "a2": "A", "a3": "A", "b1": "B", "b2": "B", "c": "C"}


def add(*parts):
    """The sum of (factor, expression) pairs. An expression maps variables to factors."""
    total = defaultdict(float)
    for factor, expression in parts:
        for key, value in expression.items():
            total[key] += factor * value
    return total


def in_force(rows, names, periods):
    """For each name, its row for one of `periods`, or else its row for every period."""
    chosen = {tuple(row.get(name) for name in names): row for row in rows if "period" not in row}
    for row in rows:
        if row.get("period") in periods:
            key = tuple(row.get(name) for name in names)
            replaced = ("min", "max", "penalty", "limit_mw", "reverse_limit_mw", "emergency_limit_mw")
            chosen[key] = {k: v for k, v in chosen.get(key, {}).items() if k not in replaced} | row
    return list(chosen.values())


class Plain:
    """`losses_at` maps (line, period) to the flow about which its loss is made linear."""

    def __init__(self, tables, n_1=False, losses_at=None):
        self.tables, self.losses_at = defaultdict(list, tables), losses_at
        self.hours = tables["settings"]["period_minutes"] / 60
        self.periods = range(1, max(row["period"] for row in tables["demand"]) + 1)
        self.columns, self.rows, self.whole, self.sums = {}, {}, [], {}
        for t in self.periods:
            self.supply, self.held = defaultdict(dict), defaultdict(dict)
            for unit in tables["units"]:
                self._unit(unit, t)
            self._ties(t)
            self._lines(t, n_1)
            self._requirements(t)
        self._constraints()
        self.index = {key: number for number, key in enumerate(self.columns)}
        cells = [(v, i, self.index[k]) for i, row in enumerate(self.rows.values()) for k, v in row[0].items()]
        values, *places = zip(*cells, strict=True)
        self.matrix = csr_array((values, tuple(np.int32(places))), shape=(len(self.rows), len(self.columns)))

    def new(self, *key, low=0, high=inf, cost=0, whole=False):
        self.columns[key] = (low, high, cost)
        self.whole.append(whole)
        return {key: 1}

    def hold(self, *parts, low=-inf, high=inf, name=None):
        self.rows[name or len(self.rows)] = (add(*parts), low, high)

    def _unit(self, unit, t):
        name, hours = unit["unit"], self.hours
        store = [row for row in in_force(self.tables["storage"], ["unit"], [t]) if row["unit"] == name]
        named = any(r["name"] == name and r["kind"] in ("on", "start") for r in self.tables["constraint_terms"])
        switches = named or "start_cost" in unit
        on = self.new("on", name, t, low=not switches, high=1, cost=unit.get("no_load_cost", 0) * hours, whole=switches)
        if switches:
            start = self.new("start", name, t, high=1, cost=unit.get("start_cost", 0))
            before = {("on", name, t - 1): 1} if t > 1 else {}
            run = range(max(1, t + 1 - max(1, ceil(unit.get("min_up_hours", 0) / hours))), t + 1)
            self.hold((1, start), (-1, on), (1, before), low=0)
            self.hold((1, start), (1, before), high=1)
            self.hold((1, {("start", name, s): 1 for s in run}), (-1, on), high=0)
        sold, reserve = {}, {"up": {}, "down": {}}
        for k, row in enumerate(self.tables["offers"]):
            if row["unit"] == name:
                sold |= (step := self.new("step", k, t, cost=row["price"] * hours))
                self.hold((1, step), (-row["mw"], on), high=0)
        for row in self.tables["reserve_offers"]:
            if row["unit"] == name:
                mw = self.new("reserve", name, row["product"], t, cost=row["price"] * hours)
                self.hold((1, mw), (-row["mw"], on), high=0)
                self.held[AREAS[unit["bus"]], row["product"]] |= mw
                for direction in DIRECTIONS[row["product"]]:
                    reserve[direction] |= mw
        output = self.new("output", name, t, low=-inf)
        pumped = self._store(unit, store[0], t, sold, reserve) if store else {}
        self.hold((1, output), (-1, sold), (1, pumped), low=0, high=0)
        self.hold((1, output), (1, reserve["up"]), (-unit["max_mw"], on), high=0)
        self.hold((1, output), (-1, reserve["down"]), (-unit.get("min_mw", 0), on), low=0)
        self.supply[unit["bus"]] |= output

    def _store(self, unit, store, t, sold, reserve):
        name, hours, inflow, pumps = unit["unit"], self.hours, store.get("inflow_mw", 0), -unit.get("min_mw", 0)
        pumped, spill = self.new("pumped", name, t, high=pumps), self.new("spill", name, t, high=inflow)
        level = self.new("level", name, t, low=store["final_mwh"] * (t == self.periods[-1]), high=store["max_mwh"])
        if t == 1:
            self.new("level", name, 0, low=store["initial_mwh"], high=store["initial_mwh"])
        before, kept = {("level", name, t - 1): 1 / hours}, store["efficiency"]
        gain = [(1 / hours, level), (-1, before), (1, sold), (-kept, pumped), (1, spill)]
        self.hold(*gain, low=inflow, high=inflow, name=("water", name, t))
        self.hold((1, reserve["up"]), (-1, before), (1, sold), (-1, pumped), high=inflow)
        if kept < 1:
            generating = self.new("generating", name, t, high=1, whole=True)
            self.hold((1, sold), (-unit["max_mw"], generating), high=0)
            self.hold((1, pumped), (pumps, generating), high=pumps)
        return pumped

    def _ties(self, t):
        self.arrives = defaultdict(dict)
        counted = {p for r in self.tables["reserve_requirements"] if "area" in r for p in r["products"].split("+")}
        for tie in in_force(self.tables["ties"], ["tie"], [t]):
            name, ends = tie["tie"], (tie["from_bus"], tie["to_bus"])
            flow = self.new("flow", name, t, low=-inf)
            self.supply[ends[0]] |= add((-1, flow))
            self.supply[ends[1]] |= flow
            taken = {1: {}, -1: {}}
            for product in sorted(counted) if tie.get("carries_reserve") else []:
                for way in (1, -1):
                    sent = self.new("sent", name, product, way, t)
                    source, sink = ends[::way]
                    self.arrives[AREAS[source], product] |= add((-1, sent))
                    self.arrives[AREAS[sink], product] |= sent
                    for direction in DIRECTIONS[product]:
                        taken[way if direction == "up" else -way] |= sent
            margin = tie.get("margin_mw", 0)
            forward = tie["limit_mw"] - margin
            reverse = tie.get("reverse_limit_mw", tie["limit_mw"]) - tie.get("reverse_margin_mw", margin)
            self.hold((1, flow), (1, taken[1]), high=max(forward, 0), name=("tie", name, 1, t))
            self.hold((-1, flow), (1, taken[-1]), high=max(reverse, 0), name=("tie", name, -1, t))

    def _flows(self, lines, t, outage):
        """States each line's flow from angles, and returns what leaves each bus."""
        angle = {bus: self.new("angle", bus, outage, t, low=-inf) for bus in AREAS}
        leaving = {bus: {} for bus in AREAS}
        for line in lines:
            limit = line.get("emergency_limit_mw", line["limit_mw"]) if outage else line["limit_mw"]
            flow = self.new(("after", outage) if outage else "flow", line["line"], t, low=-limit, high=limit)
            self.hold(
                (line["reactance"], flow), (-1, angle[line["from_bus"]]), (1, angle[line["to_bus"]]), low=0, high=0
            )
            leaving[line["from_bus"]] |= flow
            leaving[line["to_bus"]] |= add((-1, flow))
        return leaving

    def _lines(self, t, n_1):
        lines = in_force(self.tables["lines"], ["line"], [t])
        leaving = self._flows(lines, t, None)
        for lost in lines if n_1 else []:
            if AREAS[lost["from_bus"]] == "A":  # the only area with a loop
                after = self._flows([line for line in lines if line is not lost], t, lost["line"])
                for bus in AREAS:
                    self.hold((1, after[bus]), (-1, leaving[bus]), low=0, high=0)
        for gate in in_force(self.tables["flowgates"], ["flowgate"], [t]):
            flow = self.new("flow", gate["flowgate"], t, low=-gate["limit_mw"], high=gate["limit_mw"])
            shares = [(row["factor"], leaving[row["bus"]]) for row in self.tables["shift_factors"]]
            self.hold((-1, flow), *shares, low=0, high=0)
        for bus in AREAS:
            demand = sum(row["mw"] for row in self.tables["demand"] if (row["bus"], row["period"]) == (bus, t))
            lost = {}
            for line in lines if self.losses_at else []:
                if bus in (line["from_bus"], line["to_bus"]):
                    half, at = line["resistance"] / 200, self.losses_at[line["line"], t]
                    lost["flow", line["line"], t] = 2 * half * at
                    demand -= half * at**2
            parts = (1, self.supply[bus]), (-1, leaving[bus]), (-1, lost)
            self.hold(*parts, low=demand, high=demand, name=("demand", bus, t))

    def _requirements(self, t):
        """A `gift` is reserve that an area holds for nothing. What it saves is the area's price."""
        has = {}
        for area in "ABC":
            for product in DIRECTIONS:
                gift = self.new("gift", area, product, t, low=-inf)
                self.hold((1, gift), low=0, high=0, name=("gift", area, product, t))
                has[area, product] = self.held[area, product] | self.arrives[area, product] | gift
                if self.arrives[area, product]:
                    self.hold((1, has[area, product]), low=0)
        for row in self.tables["reserve_requirements"]:
            parts = [(1, has[area, p]) for area in row.get("area", "ABC") for p in row["products"].split("+")]
            short = self.new("short", row["requirement"], t, high=row["mw"], cost=row["penalty"] * self.hours)
            self.hold(*parts, (1, short), low=row["mw"], name=("requirement", row["requirement"], t))

    def spans(self, over):
        length = {"period": 1, "day": round(24 / self.hours), "horizon": len(self.periods)}[over]
        return [self.periods[first : first + length] for first in range(0, len(self.periods), length)]

    def total(self, terms, over, span):
        parts = []
        for t in span:
            for term in in_force(terms, ["kind", "name", "product"], [t]):
                kind, name = term["kind"], term["name"]
                keys = [(kind, name, t)]
                if kind == "reserve":
                    products = [term["product"]] if "product" in term else DIRECTIONS
                    keys = [key for p in products if (key := (kind, name, p, t)) in self.columns]
                weight = 1 if over == "period" or kind == "start" else self.hours
                parts.append((term["factor"] * weight, dict.fromkeys(keys, 1)))
        return add(*parts)

    def _constraints(self):
        for name, over in {row["constraint"]: row["over"] for row in self.tables["constraints"]}.items():
            rows, terms = (
                [r for r in self.tables[n] if r["constraint"] == name] for n in ("constraints", "constraint_terms")
            )
            for span in self.spans(over):
                for row in in_force(rows, ["constraint"], span):
                    self.sums[name, span[0]] = total = self.total(terms, over, span)
                    soft = {"high": inf, "cost": row["penalty"]} if "penalty" in row else {"high": 0}
                    above, below = (self.new(side, name, span[0], **soft) for side in ("above", "below"))
                    self.hold((1, total), (-1, above), high=row.get("max", inf), name=("max", name, span[0]))
                    self.hold((1, total), (1, below), low=row.get("min", -inf), name=("min", name, span[0]))

    def solve(self, whole=False, fixed=None, moved=None, costs=None):
        """The least objective, or inf. `fixed` pins variables, and `moved` shifts the limits of named rows."""
        low, high, cost = np.array(list(self.columns.values()), dtype=float).T
        for key, value in (fixed or {}).items():
            low[self.index[key]] = high[self.index[key]] = value
        shift = np.array([(moved or {}).get(name, 0) for name in self.rows])
        least, most = np.array([row[1:] for row in self.rows.values()], dtype=float).T + shift
        found = milp(
            cost if costs is None else costs(cost),
            constraints=LinearConstraint(self.matrix, least, most),
            bounds=Bounds(low, high),
            integrality=np.array(self.whole) * whole,
            options={"mip_rel_gap": 0},
        )
        assert found.status in (0, 2), found.message
        self.x = dict(zip(self.columns, found.x, strict=True)) if found.success else None
        return found.fun if found.success else inf


def random_tables(seed, periods=3, minutes=30, switching=False, n_1=False):
    """Three areas. On odd seeds no tie joins A to C, so that reserve must pass through B. Round numbers make ties."""
    rng = np.random.default_rng(seed)
    hours, every = minutes / 60, range(1, periods + 1)

    def draw(low, high, step=5):
        return int(rng.integers(low // step, high // step + 1)) * step

    def some_periods():
        return [t for t in every if rng.random() < 0.4]

    tables = defaultdict(list, settings={"period_minutes": minutes})
    for number, (bus, area) in enumerate(AREAS.items()):
        tables["buses"].append({"bus": bus, "area": area})
        tables["demand"] += [{"bus": bus, "period": t, "mw": draw(10, 70, 10)} for t in every]
        unit, price = {"unit": f"G{number}", "bus": bus, "max_mw": 120}, draw(10, 60, 1)
        if switching and number % 2 == 0:
            unit |= {"min_mw": draw(20, 60), "start_cost": draw(50, 400), "no_load_cost": draw(0, 300)}
            unit["min_up_hours"] = draw(1, 2, 1) * hours
        tables["units"] += [unit, {"unit": f"P{number}", "bus": bus, "max_mw": 100}]
        tables["offers"] += [{"unit": f"G{number}", "mw": 60, "price": p} for p in (price, price + draw(1, 20, 1))]
        tables["offers"].append({"unit": f"P{number}", "mw": 100, "price": draw(90, 140, 1)})
        for product in DIRECTIONS:
            if product == "SR" or rng.random() < 0.6:
                offer = {"unit": f"G{number}", "product": product, "mw": draw(10, 40), "price": draw(1, 25, 1)}
                tables["reserve_offers"].append(offer)
    for name, bus, pumps in (("dam", "a3", 0), ("pond", "b2", 20)):
        tables["units"].append({"unit": name, "bus": bus, "max_mw": 30, "min_mw": -pumps})
        tables["offers"].append({"unit": name, "mw": 30, "price": 1})
        tables["reserve_offers"].append({"unit": name, "product": "SR", "mw": 20, "price": 2})
        store = {"unit": name, "max_mwh": 30 * hours, "efficiency": 0.8 if pumps else 1}
        store |= {"initial_mwh": draw(0, 30) * hours, "final_mwh": 5 * hours}
        tables["storage"].append(store | {"inflow_mw": draw(5, 15)})
        tables["storage"] += [store | {"period": t, "inflow_mw": draw(5, 70)} for t in some_periods()]
    for ends in (("a1", "a2"), ("a2", "a3"), ("a3", "a1"), ("b1", "b2")):
        line = {"line": "-".join(ends), "from_bus": ends[0], "to_bus": ends[1], "reactance": draw(1, 3, 1) / 10}
        for when in [{}, *({"period": t} for t in some_periods())]:
            limits = {"limit_mw": draw(25, 80)} | ({"emergency_limit_mw": draw(30, 90)} if rng.random() < 0.5 else {})
            tables["lines"].append(line | when | limits | {"resistance": 0.02})
    if seed % 3 == 0:
        tables["shift_factors"] = [{"flowgate": "gate", "bus": b, "factor": f} for b, f in (("a2", 0.5), ("a3", -0.25))]
        for when in [{}, *({"period": t} for t in some_periods())]:
            tables["flowgates"].append({"flowgate": "gate", "limit_mw": draw(10, 30)} | when)
    for ends in [("a2", "b1"), ("c", "b2"), ("a3", "c")][: 3 - seed % 2]:
        tie = {"tie": "=".join(ends), "from_bus": ends[0], "to_bus": ends[1], "carries_reserve": rng.random() < 0.85}
        for when in [{}, *({"period": t} for t in some_periods())]:
            more = {"reverse_limit_mw": draw(10, 70), "margin_mw": draw(0, 25)}
            more |= {"reverse_margin_mw": draw(0, 15)} if not when else {}
            more = {column: mw for column, mw in more.items() if rng.random() < 0.5}
            tables["ties"].append(tie | when | more | {"limit_mw": draw(15, 70)})
    for number, products in enumerate(["SR", "SR+REG", "REG", "REG_DOWN", "REG_DOWN+REG", "SR"]):
        need = {"requirement": f"R{number}", "products": products, "mw": draw(10, 40), "penalty": draw(150, 300)}
        tables["reserve_requirements"].append(need | ({"area": str(rng.choice(list("ABC")))} if number < 5 else {}))
    _add_constraints(tables, rng, switching, n_1)
    return dict(tables)


def _add_constraints(tables, rng, switching, n_1):
    """Each limit lies between the best schedule and another, so it tends to bind and can always be met."""
    plain = Plain(tables, n_1)
    plain.solve(whole=switching)
    best = plain.x
    plain.solve(whole=True, costs=lambda cost: cost * rng.uniform(0.3, 3, len(cost)))
    other = plain.x
    links = [row[kind] for kind in ("tie", "line", "flowgate") for row in tables[kind + "s"] if "period" not in row]
    names = {
        "flow": links,
        "output": ["G0", "G1", "G2", "G3", "G5", "dam", "pond"],
        "reserve": ["G1", "G2", "G4", "dam"],
    }
    names |= {"on": ["G0", "G2", "G4"], "start": ["G0", "G2", "G4"]} if switching else {}
    for number, kind in enumerate([*names, "flow"]):
        over, terms = str(rng.choice(["period", "period", "day", "horizon"])), {}
        for each in (kind, kind, str(rng.choice(list(names)))):
            term = {"constraint": f"K{number}", "kind": each, "name": str(rng.choice(names[each]))}
            term |= {"product": "SR"} if each == "reserve" and rng.random() < 0.5 else {}
            for when in ([{}], [{}], [{}, {"period": 2}], [{"period": 1}, {"period": 3}])[rng.integers(4)]:
                factor = float(rng.choice([1, 1, 2, 0.5, -1])) * (10 if each in ("on", "start") else 1)
                terms[str(term | when)] = term | when | {"factor": factor}
        terms, rows = list(terms.values()), []
        soft = {"penalty": int(rng.integers(2, 30))} if rng.random() < 0.35 else {}
        sums = [plain.total(terms, over, span) for span in plain.spans(over)]
        values = np.array([[sum(v * x[k] for k, v in total.items()) for x in (best, other)] for total in sums]).round(6)
        for span, (wanted, possible) in zip(plain.spans(over), values, strict=True):
            middle = (wanted + possible) / 2
            limit = {"max": floor(middle) + 1} if wanted >= possible else {"min": ceil(middle) - 1}
            when = {} if over == "horizon" else {"period": int(rng.choice(span))}
            if not rows or rng.random() < 0.7:
                rows.append(limit | when)
        if over != "horizon" and rng.random() < 0.5:
            rows.append({"min": floor(values[:, 1].min()) - 1, "max": ceil(values[:, 1].max()) + 1})
        tables["constraints"] += [row | soft | {"constraint": f"K{number}", "over": over} for row in rows]
        tables["constraint_terms"] += terms

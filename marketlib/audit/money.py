"""Checks that the money adds up."""

from collections.abc import Iterator

import numpy as np

from marketlib.audit.evidence import Finding, worst
from marketlib.audit.units import Fleet


def checks(fleet: Fleet) -> Iterator[Finding]:
    e, products = fleet.evidence, fleet.products.values()
    settings, summary = e.case.settings, e.result.summary
    money = settings.period_minutes / 60 * (1000 if settings.price_unit.endswith("kWh") else 1)
    reserve_revenue = money * sum((p.mw * p.price for p in products), 0 * e.output).sum(axis=0)
    revenue = money * (e.output * fleet.lmp).sum(axis=0) + reserve_revenue
    cost = money * sum((p.curves.cost for p in products), fleet.energy.cost).sum(axis=0)
    cost += fleet["no_load_cost"] * e.on.sum(axis=0) * settings.period_minutes / 60
    cost += fleet["start_cost"] * (e.on & ~fleet.on_before).sum(axis=0)
    tolerance = 1e-7 * (money * np.abs(e.lmp * e.consumed).sum() + np.abs(cost).sum()) + 1e-4 * money

    settled = e.table("settlement").set_index("unit").reindex(e.units)
    recomputed = {"revenue": revenue, "cost": cost, "make_whole": np.maximum(cost - revenue, 0)}
    errors = [np.abs(settled[column].to_numpy() - amount) for column, amount in recomputed.items()]
    yield Finding("settlement", worst(*errors, -settled["lost_opportunity"].to_numpy()), tolerance, e.units)

    paid = money * (e.lmp * e.consumed).sum() + reserve_revenue.sum()
    totals = {
        "cost": cost.sum(),
        "consumer_payment": paid,
        "uniform_price_payment": revenue.sum(),
        "producer_surplus": revenue.sum() - cost.sum(),
        "transmission_surplus": paid - revenue.sum(),
        "congestion_rent": summary["congestion_rent_by_flow"],
        "loss_surplus": 0.0 if summary["losses"] == "none" else paid - revenue.sum() - summary["congestion_rent"],
    }
    differences = np.array([abs(summary[name] - amount) for name, amount in totals.items()])
    yield Finding("money adds up", differences, tolerance, list(totals))

"""Checks that the money adds up."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import Array
from marketlib.audit.commitment import could_stay_off, start_costs
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import Finding, Records, worst
from marketlib.case.settings import Settings


def money_per_mw(settings: Settings) -> float:
    return settings.period_minutes / 60 * (1000 if settings.price_unit.endswith("kWh") else 1)


def offered_costs(fleet: Fleet) -> Array:
    """What each unit's output, reserve, running and starts cost in each period."""
    e, settings = fleet.records, fleet.records.case.settings
    varying = money_per_mw(settings) * sum((p.curves.cost for p in fleet.products.values()), fleet.energy.cost)
    return np.asarray(varying + fleet["no_load_cost"] * e.on * settings.period_minutes / 60 + start_costs(fleet))


def money_tolerance(e: Records, cost: Array) -> float:
    money = money_per_mw(e.case.settings)
    return float(1e-7 * (money * np.abs(e.lmp * e.consumed).sum() + np.abs(cost).sum()) + 1e-4 * money)


def cost_check(fleet: Fleet, published: float) -> Iterator[Finding]:
    cost = offered_costs(fleet)
    yield Finding("cost", np.abs([published - cost.sum()]), money_tolerance(fleet.records, cost), ["all units"])


def checks(fleet: Fleet) -> Iterator[Finding]:
    e, products = fleet.records, fleet.products.values()
    settings, summary = e.case.settings, e.result.summary
    money = money_per_mw(settings)
    reserve_revenue = money * sum((p.mw * p.price for p in products), 0 * e.output).sum(axis=0)
    revenue = money * (e.output * fleet.lmp).sum(axis=0) + reserve_revenue
    cost = offered_costs(fleet).sum(axis=0)
    tolerance = money_tolerance(e, cost)

    settled = e.table("settlement").set_index("unit").reindex(e.units)
    owed = np.clip(cost - revenue, 0, np.where(fleet.is_store, settled["lost_opportunity"], np.inf))
    recomputed = {"revenue": revenue, "cost": cost, "make_whole": owed}
    errors = [np.abs(settled[column].to_numpy() - amount) for column, amount in recomputed.items()]
    least_lost = recomputed["make_whole"] * could_stay_off(fleet)
    yield Finding("settlement", worst(*errors, least_lost - settled["lost_opportunity"].to_numpy()), tolerance, e.units)

    awards, charges = e.table("bid_awards").query("kind != 'inc'"), e.table("charges").set_index("bus").reindex(e.buses)
    bought = e.matrices(awards, "bus", e.buses, "mw")["mw"]
    consumed = (np.maximum(e.taken["demand_mw"], 0) - e.taken["unserved_mw"] + bought).sum(axis=0)
    share = consumed / consumed.sum() if consumed.sum() * settings.period_hours > 1e-6 else 1 / len(e.buses)
    uplift = recomputed["make_whole"].sum()
    due = money * (e.lmp * e.consumed).sum(axis=0) + share * (reserve_revenue.sum() + uplift)
    errors = [
        np.abs(charges[name].to_numpy() - amount) for name, amount in (("total", due), ("uplift", share * uplift))
    ]
    yield Finding("charges to consumers", worst(*errors), tolerance, e.buses)

    paid = money * (e.lmp * e.consumed).sum() + reserve_revenue.sum()
    totals = {
        "cost": cost.sum(),
        "consumer_payment": paid,
        "make_whole": uplift,
        "consumer_payment_with_uplift": paid + uplift,
        "lost_opportunity": settled["lost_opportunity"].sum(),
        "uniform_price_payment": revenue.sum(),
        "producer_surplus": revenue.sum() - cost.sum(),
        "transmission_surplus": paid - revenue.sum(),
        "congestion_rent": summary["congestion_rent_by_flow"],
        "loss_surplus": 0.0 if summary["losses"] == "none" else paid - revenue.sum() - summary["congestion_rent"],
    }
    differences = np.array([abs(summary[name] - amount) for name, amount in totals.items()])
    yield Finding("money adds up", differences, tolerance, list(totals))

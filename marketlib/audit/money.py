"""Checks that the money adds up."""

from collections.abc import Iterator

import numpy as np

from marketlib.arrays import Array
from marketlib.audit.commitment import could_stay_off, start_costs
from marketlib.audit.constraints import values_to_units
from marketlib.audit.fleet import Fleet
from marketlib.audit.records import Finding, Records, in_order, money_per_mw, worst


def offered_costs(fleet: Fleet) -> Array:
    """What each unit's output, reserve, running and starts cost in each period."""
    records, settings = fleet.records, fleet.records.case.settings
    reserve_costs = (product.curves.cost for product in fleet.products.values())
    varying = money_per_mw(settings) * sum(reserve_costs, fleet.energy.cost)
    no_load = fleet["no_load_cost"] * records.on * settings.period_minutes / 60
    return np.asarray(varying + no_load + start_costs(fleet))


def money_tolerance(records: Records, cost: Array) -> float:
    money = money_per_mw(records.case.settings)
    turnover = money * np.abs(records.lmp * records.consumed).sum() + np.abs(cost).sum()
    return float(1e-7 * turnover + 1e-4 * money)


def cost_check(fleet: Fleet, published: float) -> Iterator[Finding]:
    cost = offered_costs(fleet)
    tolerance = money_tolerance(fleet.records, cost)
    yield Finding("cost", np.abs([published - cost.sum()]), tolerance, ["all units"])


def checks(fleet: Fleet) -> Iterator[Finding]:
    records, products = fleet.records, fleet.products.values()
    settings, summary = records.case.settings, records.result.summary
    money = money_per_mw(settings)
    for_reserve = sum((product.mw * product.price for product in products), 0 * records.output)
    reserve_revenue = money * for_reserve.sum(axis=0)
    revenue = money * (records.output * fleet.lmp).sum(axis=0) + reserve_revenue
    cost = offered_costs(fleet).sum(axis=0)
    tolerance = money_tolerance(records, cost)

    settled = in_order(records.table("settlement"), "unit", records.units)
    value = values_to_units(fleet)
    most_for_a_store = settled["lost_opportunity"].to_numpy() + value.clip(min=0)
    owed = np.clip(cost - revenue, 0, np.where(fleet.is_store, most_for_a_store, np.inf))
    recomputed = {"revenue": revenue, "cost": cost, "make_whole": owed, "constraint_value": value}
    errors = [np.abs(settled[column].to_numpy() - amount) for column, amount in recomputed.items()]
    least_lost = (cost - revenue - value).clip(min=0) * could_stay_off(fleet)
    errors.append(least_lost - settled["lost_opportunity"].to_numpy())
    yield Finding("settlement", worst(*errors), tolerance, records.units)

    awards = records.table("bid_awards")
    awards = awards[awards["kind"].to_numpy() != "inc"]
    charges = in_order(records.table("charges"), "bus", records.buses)
    bought = records.matrix(awards, "bus", records.buses, "mw")
    served = np.maximum(records.taken["demand_mw"], 0) - records.taken["unserved_mw"]
    consumed = (served + bought).sum(axis=0)
    any_consumed = consumed.sum() * settings.period_hours > 1e-6
    share = consumed / consumed.sum() if any_consumed else 1 / len(records.buses)
    uplift = recomputed["make_whole"].sum()
    for_energy = money * (records.lmp * records.consumed).sum(axis=0)
    due = {"total": for_energy + share * (reserve_revenue.sum() + uplift), "uplift": share * uplift}
    errors = [np.abs(charges[name].to_numpy() - amount) for name, amount in due.items()]
    yield Finding("charges to consumers", worst(*errors), tolerance, records.buses)

    paid = money * (records.lmp * records.consumed).sum() + reserve_revenue.sum()
    surplus = paid - revenue.sum()
    lossless = summary["losses"] == "none"
    totals = {
        "cost": cost.sum(),
        "consumer_payment": paid,
        "make_whole": uplift,
        "consumer_payment_with_uplift": paid + uplift,
        "lost_opportunity": settled["lost_opportunity"].sum(),
        "uniform_price_payment": revenue.sum(),
        "producer_surplus": revenue.sum() - cost.sum(),
        "transmission_surplus": surplus,
        "congestion_rent": summary["congestion_rent_by_flow"],
        "loss_surplus": 0.0 if lossless else surplus - summary["congestion_rent"],
    }
    differences = np.array([abs(summary[name] - amount) for name, amount in totals.items()])
    yield Finding("money adds up", differences, tolerance, list(totals))

"""Who is paid what, over all periods, in the case's currency."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sums
from marketlib.energy.model.costs import offered_costs
from marketlib.energy.model.decisions import Decisions, is_convex, value
from marketlib.energy.model.run import Run
from marketlib.energy.pricing.components import Components
from marketlib.energy.pricing.prices import Prices
from marketlib.energy.scheduling.self_scheduling import self_scheduling
from marketlib.solver import SolverError


def settle_units(x: Decisions, prices: Prices) -> pd.DataFrame:
    accounts = _accounts(x, prices)
    profit, constraint_value = accounts["profit"], _constraint_value(x, prices)
    best = earned = profit + constraint_value
    if not is_convex(x):
        if not (alone := self_scheduling(x.market, prices.lmp, prices.reserve, prices.constraint)):
            raise SolverError("HiGHS", "it finds no schedule for a unit on its own")
        best = _accounts(alone, prices)["profit"] + _constraint_value(alone, prices)
    loss = np.maximum(-profit, 0) + 0.0
    lost_opportunity = np.maximum(best - earned, 0).round(8)

    # A store that has to end fuller than it began is buying energy to keep, and that is no loss.
    units = x.market.units
    is_store = units["unit"].isin(x.market.storage["unit"])
    forced = np.maximum(constraint_value, 0)
    make_whole = np.where(is_store, np.minimum(loss, lost_opportunity + forced), loss)
    names = {"unit": units["unit"], "owner": units["owner"]}
    uplift = {"make_whole": make_whole, "lost_opportunity": lost_opportunity}
    return pd.DataFrame(names | accounts | uplift | {"constraint_value": constraint_value})


def _constraint_value(x: Decisions, prices: Prices) -> Array:
    """What each unit would be paid if the users' constraints were settled at shadow prices."""
    market = x.market
    if not prices.constraint.any():
        return np.zeros(len(market.units))
    quantities = {
        "output": x.output,
        "on": x.status.on,
        "start": x.status.start,
        "reserve": x.reserve,
    }
    paid = {
        kind: prices.constraint @ market.constraints.factors(kind) * value(quantity)
        for kind, quantity in quantities.items()
    }
    paid["reserve"] = sums(market.reserves.offers["slot"], paid["reserve"], market.slots)
    by_unit = market.by_period(np.sum(list(paid.values()), axis=0)).sum(axis=0)
    return np.asarray((market.settings.money_per_mw * by_unit).round(8) + 0.0)


def _accounts(x: Decisions, prices: Prices) -> dict[str, Array]:
    market, offers = x.market, x.market.reserves.offers
    money = market.settings.money_per_mw

    def by_unit(values: Array | pd.Series, slots: Array | pd.Series | None = None) -> Array:
        by_slot = np.asarray(values) if slots is None else sums(slots, values, market.slots)
        return np.asarray(market.by_period(by_slot).sum(axis=0))

    lmp = prices.lmp.ravel()[market.unit_nodes]
    reserve_price = prices.reserve[offers["point"]]
    revenues = {
        "energy_revenue": money * by_unit(x.output.value * lmp),
        "reserve_revenue": money * by_unit(x.reserve.value * reserve_price, offers["slot"]),
    }
    costs = {name: by_unit(cost) for name, cost in offered_costs(x).items()}
    revenue = np.sum(list(revenues.values()), axis=0)
    cost = np.sum(list(costs.values()), axis=0)
    return {
        "mwh": market.settings.period_hours * by_unit(x.output.value),
        **revenues,
        "revenue": revenue,
        **costs,
        "cost": cost,
        "profit": revenue - cost,
    }


def charge_consumers(x: Decisions, prices: Prices, units: pd.DataFrame) -> pd.DataFrame:
    """Each bus pays its own LMP, and shares the cost of reserve and make-whole by its MWh."""
    market, bids = x.market, x.market.bids
    unserved = sums(x.unserved_nodes, x.unserved.value, market.nodes)
    spilled = sums(x.spill_nodes, x.spilled.value, market.nodes)
    bought = sums(bids["node"], x.bought.value * (bids["sign"] == 1), market.nodes)
    sold = sums(bids["node"], x.bought.value * (bids["sign"] == -1), market.nodes)
    net = market.demand - unserved + bought - sold + spilled
    consumed = np.maximum(market.demand, 0) - unserved + bought
    mwh = market.settings.period_hours * market.by_period(consumed).sum(axis=0)
    share = mwh / mwh.sum() if mwh.sum() > 1e-6 else np.full(len(mwh), 1 / len(mwh))
    parts = {
        "energy": market.settings.money_per_mw * (market.by_period(net) * prices.lmp).sum(axis=0),
        "reserve": share * units["reserve_revenue"].sum(),
        "uplift": share * units["make_whole"].sum(),
    }
    total = sum(parts.values())
    return pd.DataFrame({"bus": market.network.buses, "mwh": mwh, **parts, "total": total})


def market_totals(
    run: Run, prices: Prices, parts: Components, units: pd.DataFrame, charges: pd.DataFrame
) -> dict[str, float | None]:
    """Payments, congestion rent and surplus.

    Consumers pay for reserves. Make-whole is left out of each surplus.
    """
    market, x, network = run.market, run.x, run.market.network
    settings, money = market.settings, market.settings.money_per_mw
    tie_flow = market.by_period(x.tie_flow.value)
    injection = x.net_injection()
    # At each bus, consumption less generation.
    bought = -(injection + tie_flow @ network.tie_incidence)
    losses = run.power_flows.losses(injection)

    lines = len(network.susceptance)
    flows = run.flows
    if lines:
        along_branches = -(parts.congestion @ network.line_incidence.T * flows[:, :lines]).sum()
    else:
        # A flowgate has no ends, so its price difference is its shadow price.
        by_constraints = prices.by_constraints[:, : flows.shape[1]]
        along_branches = -((prices.branch + by_constraints) * flows).sum()
    along_ties = -(parts.congestion @ network.tie_incidence.T * tie_flow).sum()
    rent_by_flow = money * (along_branches + along_ties)
    rent_by_payment = money * (parts.congestion * (bought + losses)).sum()

    transmission_surplus = money * (prices.lmp * bought).sum()
    consumer_payment = transmission_surplus + units["revenue"].sum()
    bid_value = money * (market.bids["sign"] * market.bids["price"]).to_numpy() @ x.bought.value
    served = np.maximum(market.demand, 0).sum() - x.unserved.value.sum()
    worth = settings.shortage_price if np.isnan(settings.demand_value) else settings.demand_value
    demand_value = money * worth * served if served > 0 else 0.0
    consumer_surplus = bid_value + demand_value - consumer_payment
    uplift = units["make_whole"].sum()
    mwh = charges["mwh"].sum()
    amounts = {
        "bid_value": bid_value,
        "consumer_payment": consumer_payment,
        "reserve_payment": units["reserve_revenue"].sum(),
        "uniform_price_payment": units["revenue"].sum(),
        "pay_as_bid_payment": units["cost"].sum(),
        "make_whole": uplift,
        "uplift_price": uplift / mwh / settings.money_per_mwh if mwh > 1e-6 else np.nan,
        "consumer_payment_with_uplift": consumer_payment + uplift,
        "congestion_rent": rent_by_payment,
        "congestion_rent_by_flow": rent_by_flow,
        "loss_surplus": transmission_surplus - rent_by_payment,
        "consumer_surplus": consumer_surplus,
        "producer_surplus": units["profit"].sum(),
        "transmission_surplus": transmission_surplus,
        "social_surplus": consumer_surplus + units["profit"].sum() + transmission_surplus,
        "losses_mwh": settings.period_hours * losses.sum(),
    }
    return {
        name: None if np.isnan(amount) else round(float(amount), 6) + 0.0
        for name, amount in amounts.items()
    }

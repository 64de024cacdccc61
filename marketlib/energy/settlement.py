"""Who is paid what, over all periods, in the case's currency."""

import numpy as np
import pandas as pd

from marketlib.arrays import Array, sums
from marketlib.energy import formulation
from marketlib.energy.commitment import commitment_limits, free_status
from marketlib.energy.components import Components
from marketlib.energy.decisions import Decisions, Status, fixed_status
from marketlib.energy.market import Market
from marketlib.energy.pricing import Prices
from marketlib.energy.run import Run
from marketlib.solver import Program


def settle_units(x: Decisions, prices: Prices) -> pd.DataFrame:
    accounts = _accounts(x, prices)
    profit = accounts["profit"]
    best = np.maximum(_best_profit(x.market, prices), profit) if x.market.units["switchable"].any() else profit
    return pd.DataFrame(
        {"unit": x.market.units["unit"], "owner": x.market.units["owner"]}
        | accounts
        | {"make_whole": np.maximum(-profit, 0) + 0.0, "lost_opportunity": best - profit}
    )


def _accounts(x: Decisions, prices: Prices) -> dict[str, Array]:
    market, status = x.market, x.status
    steps, offers, money = market.steps, market.reserves.offers, market.settings.money_per_mw
    sold, reserve = x.sold.value, x.reserve.value

    def by_unit(values: Array | pd.Series, slots: Array | pd.Series | None = None) -> Array:
        by_slot = np.asarray(values) if slots is None else sums(slots, values, market.slots)
        return np.asarray(market.by_period(by_slot).sum(axis=0))

    revenues = {
        "energy_revenue": money * by_unit(x.output.value * prices.lmp.ravel()[market.unit_nodes]),
        "reserve_revenue": money * by_unit(reserve * prices.reserve[offers["point"]], offers["slot"]),
    }
    costs = {
        "energy_cost": money * by_unit(sold * (steps["price"] + steps["slope"] * sold / 2), steps["slot"]),
        "reserve_cost": money * by_unit(reserve * offers["price"], offers["slot"]),
        "no_load_cost": market.settings.period_hours * by_unit(market.by_slot("no_load_cost") * status.on),
        "start_cost": by_unit(market.by_slot("start_cost") * status.start),
    }
    revenue, cost = np.sum(list(revenues.values()), axis=0), np.sum(list(costs.values()), axis=0)
    energy = {"mwh": market.settings.period_hours * by_unit(x.output.value)}
    return energy | revenues | {"revenue": revenue} | costs | {"cost": cost, "profit": revenue - cost}


def _best_profit(market: Market, prices: Prices) -> Array:
    """What each unit would earn by scheduling itself at these prices.

    Only a unit that can switch can gain: for the others, the prices make the dispatch their own best choice.
    """

    def self_scheduling(status: Status) -> tuple[Decisions, Program]:
        x = Decisions(market, status)
        revenue = prices.lmp.ravel()[market.unit_nodes] @ x.output
        revenue += prices.reserve[market.reserves.offers["point"]] @ x.reserve
        return x, Program(
            formulation.offered_cost(market, x) - revenue,
            formulation.unit_limits(market, x) + commitment_limits(market, x),
        )

    x, program = self_scheduling(free_status(market))
    program.solve_integer(x.status.on, gap=0.0)
    x, program = self_scheduling(fixed_status(market, np.round(x.status.on.value)))
    program.solve()
    return _accounts(x, prices)["profit"]


def market_totals(run: Run, prices: Prices, parts: Components, units: pd.DataFrame) -> dict[str, float | None]:
    """Payments, congestion rent and surplus. Consumers pay for reserves; make-whole is left out of each surplus."""
    market, x, network = run.market, run.x, run.market.network
    settings, money = market.settings, market.settings.money_per_mw
    tie_flow = market.by_period(x.tie_flow.value)
    injection = x.net_injection()
    bought = -(injection + tie_flow @ network.tie_incidence)  # at each bus, consumption less generation
    losses = run.power_flows.losses(injection)

    lines = len(network.susceptance)
    flows = run.flows
    along_lines = -(parts.congestion @ network.line_incidence.T * flows[:, :lines]).sum()
    along_ties = -(parts.congestion @ network.tie_incidence.T * tie_flow).sum()
    # A network that is known only by its flowgates has no line ends; a flowgate's price difference is its shadow price.
    rent_by_flow = money * ((along_lines if lines else -(prices.branch * flows).sum()) + along_ties)
    rent_by_payment = money * (parts.congestion * (bought + losses)).sum()

    transmission_surplus = money * (prices.lmp * bought).sum()
    consumer_payment = transmission_surplus + units["revenue"].sum()
    bid_value = money * (market.bids["sign"] * market.bids["price"]).to_numpy() @ x.bought.value
    served = np.maximum(market.demand, 0).sum() - x.unserved.value.sum()
    value = settings.shortage_price if np.isnan(settings.demand_value) else settings.demand_value
    consumer_surplus = bid_value + (money * value * served if served > 0 else 0.0) - consumer_payment
    amounts = {
        "bid_value": bid_value,
        "consumer_payment": consumer_payment,
        "reserve_payment": units["reserve_revenue"].sum(),
        "uniform_price_payment": units["revenue"].sum(),
        "pay_as_bid_payment": units["cost"].sum(),
        "make_whole": units["make_whole"].sum(),
        "congestion_rent": rent_by_payment,
        "congestion_rent_by_flow": rent_by_flow,
        "loss_surplus": transmission_surplus - rent_by_payment,
        "consumer_surplus": consumer_surplus,
        "producer_surplus": units["profit"].sum(),
        "transmission_surplus": transmission_surplus,
        "social_surplus": consumer_surplus + units["profit"].sum() + transmission_surplus,
        "losses_mwh": settings.period_hours * losses.sum(),
    }
    return {name: None if np.isnan(amount) else round(float(amount), 6) + 0.0 for name, amount in amounts.items()}

# ---
# jupyter:
#   jupytext:
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Simultaneous market: demand and buy bids
#
# **Should units be committed for the operator's forecast or for retailers' bids, and can commitment cope with bids at every node?**
#
# Japan's simultaneous market (同時市場) would clear energy and reserve together from three-part offers. This chapter and the next two run its open design questions as experiments. The findings are for the default parameters, on made-up cases.
#
# | Question | Finding | Caveat |
# | --- | --- | --- |
# | What does committing on the forecast save? | When retailers bid for less than will be used, it lowers the day's cost, and uplift rises sharply | The single run gets no later commitment but that of quick units |
# | Is the day-ahead price above real time as a rule? | No, when retailers bid short. Yes, when they bid long | Real time here has no five-minute spikes |
# | Can prices recover start costs? | When retailers bid short, relaxed and convex hull prices remove most of the uplift | Payments to units then rise by far more than the uplift falls |
# | Can bids at every node be solved? | Time grows faster than the number of steps. Setting far bids aside is exact, and from ten steps a node far quicker | Times are those of one open solver on one network |
#
# ## 要点
#
# **電源の起動は、TSO想定需要と小売の買い入札のどちらに合わせて決めるべきでしょうか。また、全ノードに買い入札があっても計算は可能でしょうか。**
#
# 小売の入札量が実需要より少ない場合、TSO想定需要で起動すると総費用は下がりますが、アップリフトは大きく増えます。前日価格がリアルタイム価格を上回るかどうかは、小売の入札量と価格算定ルールで決まります。買い入札が増えると計算時間は急増しますが、市場価格から大きく離れた入札をいったん集約し、後から検算する方法なら、解の質を保ったまま短縮できます。数値はすべて架空のケースによるものです。
#
# ## Sources and parameters
#
# The two demands are from the table of directions in 「同時最適化（Co-opt）および混雑反映価格（LMP）について」 (OCCTO, 31 January 2023). The form of the buy bids is from OCCTO's progress report on verifying SCUC and SCED logic for the simultaneous market (19 June 2024). Our copy of that is damaged and cut off, so every result here is ours, and the small cases are our own.

# %% tags=["parameters"]
case_name: str = "japan_nine_area_spring"  # an example, or the path of your workbook
period_minutes: float = 120  # periods are lengthened to this, for speed; the full size is 30
bid_floor: float = 0.9  # retailers buy this share of the forecast at any price...
bid_ceilings: list[float] = [1.0, 1.15]  # ...and bid up to this share. Each is one experiment
bid_prices: list[float] = [30.0, 15.0, 10.0, 7.0]  # of the equal steps in between
day_pairs: int = 1  # of days on which demand, sun and wind miss the forecast
gap: float = 0.001  # how near to the best each commitment must be
start_cost: float = 300.0  # of the unit Mid in the small market
network_buses: int = 0  # 300 measures the remedies afresh, in about 20 minutes

# %%
import pandas as pd

import marketlib as ml
from marketlib import simultaneous as sim
from marketlib.report import charts, check_parameters, key_figures, measured, millions, open_case, say, source, table

check_parameters(globals())

# %% [markdown]
# ## Two demands, by hand
#
# The source proposes three steps. Units are committed (SCUC) for the grid operator's forecast, $D_{TSO}$. The day-ahead price comes from retailers' bids, with those units on. Then they are dispatched (SCED) for actual demand. With $u$ for which units are on, and $C$ for the cost:
#
# $$u^* = \text{argmin}_u \, C(u, D_{TSO}), \qquad P_{DA} = \text{price}(u^*, \text{bids}), \qquad P_{RT} = \text{price}(u^*, D_{actual}).$$
#
# A *single run* would choose the units from the bids too. In this hour, retailers buy 80 MW at any price and bid 15 $/MWh for 30 more. The operator forecasts 130 MW, and is right.

# %%
small = ml.example_case("two_demands").change("units", "Mid", start_cost=start_cost)
table(
    small.units.merge(small.offers)[["unit", "min_mw", "max_mw", "price", "start_cost"]], "Offers, in $/MWh and dollars"
)
by_hand = sim.compare_two_demands(small, pricing=["lmp"])
PRICES = {"day_ahead_price": "Day-ahead price", "real_time_price": "Real-time price"}
table(by_hand[["design", "total_cost", *PRICES, "make_whole"]].rename(columns=PRICES), "The hour under each design")
say(
    f"Committing for the forecast saves **{0 - by_hand['change'][1]:,.0f} dollars**, and needs "
    f"{by_hand['make_whole'][1]:,.0f} of uplift (アップリフト)."
)
source("two_demands")

# %% [markdown]
# No bid is worth Mid's offer, so the single run leaves it off and Peak fills in later. When Mid is on for the forecast, its minimum output displaces Base in the run on the bids. So **the unit that the operator adds lowers the price that should pay for it.**
#
# ## Two demands on a whole system
#
# Retailers bid in steps between a floor and a ceiling. We try each ceiling, under all four [pricing rules](04_pricing_rules.ipynb) day-ahead, with LMPs in real time. A case of your own that has a `forecast_demand` table keeps its own bids, and one with `actual_demand` its own day.

# %%
case = sim.coarsen(open_case(case_name), period_minutes)
money, unit = f"million {case.settings.currency}", case.settings.price_unit
days = sim.possible_days(case, day_pairs) if case.actual_demand.empty else None
markets = {"Own bids": case}
if case.forecast_demand.empty:
    markets = {
        f"Up to {top:.0%}": sim.elastic_demand(case, bid_floor, top, bid_prices, forecast=True) for top in bid_ceilings
    }
runs = {name: sim.compare_two_demands(market, days, tie_rule="last", gap=gap) for name, market in markets.items()}
runs = pd.concat(runs, names=["bids"]).reset_index(level=0)
runs = millions(runs, "total_cost", "change", "gap_cost", "make_whole", "paid_to_units")
lmp = runs.query("pricing == 'lmp'")
table(
    lmp[["bids", "design", "total_cost", "change", "gap_cost", "beyond_gap", "make_whole"]],
    f"{case_name}, in {money}",
    1,
)

# %% [markdown]
# A large commitment is solved only to within a gap (MIPギャップ), and *Gap cost* is the most that a better one could save. A change counts as an effect only if it is *beyond* the gaps of both runs. Prices and uplift have no such bound, so give small differences in them no weight.

# %%
proposed = runs.query("design == 'two demands'")
spread = (proposed["day_ahead_price"] - proposed["real_time_price"]).set_axis(
    proposed["bids"] + ", " + proposed["pricing"]
)
finding = f"With two demands, the day-ahead price is above real time in {(spread > 0).sum()} of {len(spread)} settings"
charts.bars(spread.to_frame(), finding, f"Day-ahead less real-time price ({unit})")
shown = proposed.assign(**{"Day-ahead above, % of demand": 100 * proposed["day_ahead_above"]}).rename(columns=PRICES)
columns = ["bids", "pricing", *PRICES.values(), "Day-ahead above, % of demand", "make_whole", "paid_to_units"]
table(shown[columns], f"Two demands, in {unit} and {money}", 1)

# %% [markdown]
# The source wants to avoid a day-ahead price that is above real time as a rule, since retailers would then gain by buying too little. With the same units on in both runs, the LMP tends to be higher in whichever run has more demand. So the sign follows the bids. The relaxed and convex hull rules ignore the operator's commitment, and price the units that the bids alone would need, with their fixed costs. At the defaults that pulls the day-ahead price towards real time from both sides.
#
# ## Buy bids in commitment
#
# Demand at a node is a base plus bid segments $b_k$, between a floor and a ceiling. The market minimises the cost $C$ of the commitment $u$ and the outputs $p$, less the value of what is bought at the bid prices $v_k$:
#
# $$\min \; C(u, p) - \sum_k v_k b_k, \qquad D_{floor} \le D_{base} + \sum_k b_k \le D_{ceiling}.$$
#
# Take Base and Mid from above, a base demand of 60 MW, and two segments of 35 MW.

# %%
two_units = small.without_units("Peak").replace(demand=[{"bus": "A", "mw": 60}])


def cleared(where, first, second, floor=0, ceiling=130):
    bids = {"bid": "Retailer", "bus": "A", "mw": 35, "price": [first, second]}
    result = ml.clear(sim.within_limits(two_units.replace(bids=bids), floor, ceiling))
    row = {"bids_lie": where, "bid_prices": f"{first}, {second}", "floor": floor, "ceiling": ceiling}
    bought = {"bought_mw": result.dispatch["mw"].sum(), "mid_starts": bool(result.dispatch["on"][1])}
    return row | bought | {"lmp": result.prices["lmp"].item()}


curves = [("Above", 50, 40), ("Across", 50, 29), ("Across", 15, 12), ("Across", 50, 8), ("Below", 8, 5)]
curves += [("Above", 50, 40, 0, 90), ("Below", 8, 5, 80)]
table(pd.DataFrame([cleared(*curve) for curve in curves]), "Bids above, across and below the price, in $/MWh and MW")

# %% [markdown]
# A bid can be above Mid's offer of 20 and still go unserved, because it must pay for the start too. That is why bids make commitment harder: what is bought and what is started depend on each other.
#
# ## Bids at every node
#
# The 2024 report found that solve time grew sharply with bids at every node. We measure it on a generated network with a unit for every two buses, over 24 hours, and try three remedies.
#
# - **By area.** One curve for each area, spread over its nodes by fixed distribution factors.
# - **Merged steps.** Each node's curve is joined into three steps.
# - **Set aside.** Bids far from an estimate of the price are taken as won or lost. A check afterwards brings back any for which that was wrong, so the answer is exact within the gap.

# %%
if network_buses:
    sizes = {steps: sim.generated_network(network_buses, bid_steps=steps) for steps in (2, 5, 10, 20)}
    times = pd.concat(sim.compare_bid_remedies(c, gap=0.005).assign(steps_at_each_node=n) for n, c in sizes.items())
else:
    times = measured("bid_remedies")
    say("These are the figures that the benchmark saved, for 300 buses and a gap of 0.5%.")
growth = times.pivot_table("seconds", "steps_at_each_node", "remedy", sort=False)
finding = f"From {growth.index[0]} steps at each node to {growth.index[-1]}, the plain model takes {growth['plain'].iloc[-1] / growth['plain'].iloc[0]:.0f} times as long"
charts.lines(growth, finding, "Bid steps at each node", "Time to commit and dispatch (s)")

# %%
largest = millions(
    times[times["steps_at_each_node"] == growth.index[-1]], "welfare_lost", "lost_by_commitment", "gap_cost"
)
largest = largest.set_index("remedy")
finding = f"By area is {largest['speed_up']['by area']:.0f} times as fast and loses welfare; setting aside is exact and {largest['speed_up']['set aside']:.1f} times as fast"
charts.points(largest[["seconds", "welfare_lost"]], finding, "Time (s, log scale)", "Welfare lost (million yen)")
columns = ["seconds", "speed_up", "welfare_lost", "gap_cost", "beyond_gap", "lost_by_commitment"]
table(largest[columns].reset_index(), f"With {growth.index[-1]} steps at each node. Money is in million yen", 1)
source("by_area", "merged", "set_aside")

# %% [markdown]
# Differences of less than about a fifth in time are noise. A negative loss means that the remedy found a better schedule than the plain model had when it stopped at its gap. The last column is the loss that remains if the remedy only chooses the units, and they are then dispatched on every real bid. It is small: the rough remedies go wrong in *who gets the energy*, and hardly in which units run.

# %%
key_figures(
    {
        f"{row.bids}: {what}": value
        for row in proposed.query("pricing == 'lmp'").itertuples()
        for what, value in {
            f"change in cost ({money})": row.change,
            "beyond the gap": row.beyond_gap,
            f"uplift ({money})": row.make_whole,
            f"day-ahead less real-time LMP ({unit})": row.day_ahead_price - row.real_time_price,
        }.items()
    }
)

# %% [markdown]
# ## What to take away
#
# - Two demands buy security at the price of uplift: units are started for demand that is not in the price.
# - Nothing in the design fixes which price is higher. That follows from how much retailers bid for, and from whether start costs enter one price or both.
# - For bids at every node, commit on a rough curve and dispatch on the real one, or set far bids aside and check.
#
# **What the model leaves out.** Retailers do not learn from the price difference, though real ones would bid to close it. Real time is one dispatch of the whole day with perfect foresight, so stores smooth it more than they could. The default has two days and periods of two hours; draw more days before quoting an average.
#
# ## Exercises
#
# **1.** In the small market, only 90 MW is really used. Which design costs less?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
mild = sim.compare_two_demands(small.replace(actual_demand=[{"bus": "A", "mw": 90}]), pricing=["lmp"])
say(
    f"The single run costs {mild['total_cost'][0]:,.0f} dollars and two demands {mild['total_cost'][1]:,.0f}. "
    "A unit that is started for a wrong forecast is wasted."
)

# %% [markdown]
# **2.** Use convex hull prices in both markets. Does Mid still need uplift?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
row = sim.compare_two_demands(small, pricing=["convex-hull"], real_time_pricing="same").iloc[1]
say(
    f"It needs {row['make_whole']:,.0f} dollars. Real time is priced at {row['real_time_price']:g}, but Mid has sold its "
    f"minimum day-ahead at {row['day_ahead_price']:g}, on bids that never asked for it."
)

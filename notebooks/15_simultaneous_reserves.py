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
# # Simultaneous market: ΔkW and self-scheduling
#
# **What do priced reserve offers cost, and what is lost when units schedule themselves?**
#
# Both take some freedom away from the optimisation: one by adding prices that may not be costs, and the other by fixing output. The findings are for the default parameters, on the made-up spring day with half as much sun and wind again.
#
# | Question | Finding | Caveat |
# | --- | --- | --- |
# | Opportunity cost alone, or offer prices on top? | Offer prices multiply the payment for reserve, and add about 0.1% to running cost, which is near the gap | The offer prices are made up |
# | What does covering forecast error cost? | Cost rises, by more than the gap | The share to cover is a parameter, not an estimate |
# | Do sun and wind help as providers? | Yes. They win back about a third of that cost | They are taken to deliver what they offer |
# | What does self-scheduling cost? | Cost and curtailment grow with its share | It depends on how well owners foresee prices |
#
# ## 要点
#
# **ΔkWに入札価格を認めると、費用はどう変わるでしょうか。また、セルフスケジュール電源が増えると何が失われるのでしょうか。**
#
# 機会費用に入札価格を上乗せすると、調整力への支払いは大きく増えますが、燃料費などの運転費用はあまり変わりません。再エネの予測誤差に備えて必要量を増やすと費用は上がり、出力制御中の再エネが調整力を供出すれば、その一部を取り戻せます。セルフスケジュールの比率が高まるほど、総費用と出力制御量は増えます。数値はすべて架空のケースによるものです。
#
# ## Sources and parameters
#
# These are the fourth and fifth questions of OCCTO's progress report on verifying SCUC and SCED logic for the simultaneous market (19 June 2024). Our copy is damaged and cut off, so every result here is ours.

# %% tags=["parameters"]
case_name: str = "japan_nine_area_spring"  # an example, or the path of your workbook
period_minutes: float = 120  # periods are lengthened to this, for speed; the full size is 30
renewable_scale: float = 1.5  # sun and wind are this many times the case's
error_share: float = 0.2  # reserve must cover this share of the sun and wind available...
error_requirement: str = "三次②"  # ...in this requirement
renewable_product: str = "三次②"  # sun and wind may offer the same share as this product
self_shares: list[float] = [0.25, 0.5, 0.75]  # of the capacity that can be switched off
owners_expect: str = "average"  # the day's "average" price, or its "hourly" prices
owners_fix: str = "output"  # their "output", or only their "commitment"
surplus_price: float = 10.0  # the penalty on output that nobody can take
gap: float = 0.001  # how near to the best each commitment must be
g2_reserve_price: float = 8.0  # in the small market

# %%
import pandas as pd

import marketlib as ml
from marketlib import simultaneous as sim
from marketlib.case.case import derived_from
from marketlib.report import charts, check_parameters, key_figures, millions, one_of, open_case, say, source, table

check_parameters(globals())

# %% [markdown]
# ## Priced ΔkW, by hand
#
# ΔkW is reserve (調整力): capacity that is held back. In the [first chapter](01_cooptimisation.ipynb) it was offered at 0, and its price was the energy margin that the marginal provider gave up. With an offer price $o$ on top, a unit with energy offer $c$ provides reserve once
#
# $$P_{\Delta kW} \ge o + \max(P_{kWh} - c, \, 0).$$
#
# In that chapter's market, 30 MW of reserve are needed. G1 gives up 30 $/MWh to hold it. G2 gives up nothing, but can hold only 10 MW. Now G1 asks 5 as well, and G2 asks a price of its own.

# %%
free = ml.example_case("coopt")
priced = free.change("reserve_offers", "G1", price=5).change("reserve_offers", "G2", price=g2_reserve_price)
small = {"Opportunity cost alone": ml.clear(free), "With offer prices": ml.clear(priced)}
by_hand = sim.compare_results(small, "running_cost")
held = small["With offer prices"].reserves.set_index("unit")["mw"]
charts.capacity_use(
    small["With offer prices"], f"With offer prices, G1 holds {held['G1']:g} MW of reserve and G2 {held['G2']:g}"
)
table(by_hand[["name", "running_cost", "reserve_payment"]], "In dollars. Running cost leaves out the reserve offers")
say(
    f"The payment for reserve rises by {by_hand['reserve_payment'].diff()[1]:,.0f} dollars, and running cost by **{by_hand['change'][1]:,.0f}**."
)
source("objective", "reserve_requirements")

# %% [markdown]
# An offer price changes the dispatch only if it changes the order of the providers. Otherwise it just moves money from consumers to them.
#
# ## Five products
#
# Japan's balancing market has five products, from the fastest, 一次 (primary), to the slowest, 三次② (tertiary 2). They are rows of the case's `reserve_products` table. The nine-area times are **our assumptions**. There, a faster product also counts towards every slower need, and all are upward.

# %%
case = sim.coarsen(open_case(case_name), period_minutes).with_settings(surplus_price=surplus_price)
case = sim.scale_renewables(case, renewable_scale)
money, unit = f"million {case.settings.currency}", case.settings.price_unit
if len(case.reserve_products):
    table(
        case.reserve_products[["product", "response_minutes", "sustain_minutes", "offline"]],
        f"The products of {case_name}",
    )

# %% [markdown]
# We change one rule at a time: add the offer prices, then raise a requirement with the sun and wind that might not come, and then let sun and wind provide that reserve by holding back output.

# %%
unpriced = case.replace(reserve_offers=case.reserve_offers.assign(price=0))
rules = {
    "Opportunity cost alone": derived_from(case, unpriced),
    "With offer prices": case,
}
if case.units["renewable"].any() and len(case.reserve_requirements):
    one_of("error_requirement", error_requirement, case.reserve_requirements["requirement"].unique().tolist())
    rules["Forecast error covered"] = covered = sim.cover_forecast_error(case, error_requirement, error_share)
    rules["Sun and wind provide"] = sim.renewables_offering(covered, renewable_product, error_share)
else:
    say("Forecast error is left out: the case needs a reserve requirement, and units marked `renewable`.")
results = {name: ml.clear(changed, tie_rule="last", gap=gap, progress=False) for name, changed in rules.items()}
MONEY = ["total_cost", "running_cost", "reserve_payment", "change", "gap_cost"]
rows = millions(sim.compare_results(results), *MONEY)
table(rows[["name", *MONEY[:3], "average_price", "curtailed_mwh", "gap_cost"]], f"In {money}, {unit} and MWh", 1)
for before, after in zip(list(results), list(results)[1:], strict=False):
    cost = "running_cost" if after == "With offer prices" else "total_cost"
    step = sim.compare_results({name: results[name] for name in (before, after)}, cost).iloc[1]
    verdict = (
        "That is more than the gap." if step["beyond_gap"] else "That is within the gap, so **no effect is shown**."
    )
    say(f"**{after}.** The {cost.replace('_', ' ')} changes by {step['change'] / 1e6:+,.1f} {money}. {verdict}")

# %%
by_period = {
    name: result.reserves.eval("mw * price").groupby(result.reserves["period"]).sum()
    for name, result in results.items()
}
paid = pd.DataFrame(by_period) * case.settings.money_per_mwh / 1e6
paid = paid.reindex([*range(1, case.periods + 1), case.periods]).fillna(0)  # the last period is drawn to its end
paid.index = [t * period_minutes / 60 for t in range(case.periods + 1)]
finding = f"Reserve is paid {rows['reserve_payment'][0]:,.1f} {money} on opportunity cost alone, and {rows['reserve_payment'][1]:,.1f} with offer prices"
charts.lines(paid, finding, "Time of day (h)", f"Paid for reserve ({money} an hour)", steps=True)

# %% [markdown]
# Opportunity cost alone pays next to nothing whenever stores and part-loaded units have room to spare. If holding reserve does have a cost of its own, such as wear or a lower efficiency, offer prices recover it and the total cost is the figure to compare. If it has none, compare running cost.
#
# ## Self-scheduling
#
# A self-scheduled unit (セルフスケジュール電源) tells the market its output, and takes whatever price results. Each owner solves its own problem at the prices $\hat{P}$ that it expects:
#
# $$\max_{u, p} \; \sum_t \hat{P}_t \, p_t - C(u, p).$$
#
# Suppose that coal costs 10, and that the price is 40 at night and 0 under the midday sun. The market would stop the coal at midday. An owner who plans on the average of 20 runs it flat out, and each of its midday MWh costs 10 and pushes out a free one.

# %%
shares = sim.compare_self_scheduling(
    case, self_shares, expects=owners_expect, fixes=owners_fix, tie_rule="last", gap=gap
)
shares = millions(shares, "change", "gap_cost", "make_whole", "own_losses", "penalty_cost").assign(
    share=100 * shares["share"]
)
last = shares.iloc[-1]
finding = f"With {last['share']:.0f}% self-scheduled, the cost changes by {1e6 * last['change'] / shares['total_cost'][0]:+.1%}"
shown = shares.set_index("share")[["change", "gap_cost"]].set_axis(["Change in cost", "Gap of the solve"], axis=1)
charts.lines(
    shown,
    finding,
    "Self-scheduled share of switchable capacity (%)",
    f"Million {case.settings.currency}",
)
columns = [
    "share",
    "change",
    "beyond_gap",
    "penalty_cost",
    "average_price",
    "curtailed_mwh",
    "make_whole",
    "own_losses",
]
table(shares[columns].rename(columns={"share": "Share, %"}), f"In {money}, {unit} and MWh", 1)
source("own_schedules")

# %% [markdown]
# A unit with fixed output also holds no spinning reserve, so the rest must hold more. It gets no make-whole: any loss is its own.

# %%
key_figures(
    {
        f"{row.name}: {what} ({money})": value
        for row in rows.itertuples()
        for what, value in {"total cost": row.total_cost, "gap": row.gap_cost}.items()
    }
    | {f"Most self-scheduling: change in cost ({money})": last["change"]}
)

# %% [markdown]
# ## What to take away
#
# - Offer prices for ΔkW matter more for who pays whom than for how the system runs.
# - Sun and wind are cheap providers exactly when they are curtailed, which is also when their forecast error needs most cover.
# - Self-scheduling costs what owners fail to foresee, and the reserve that they no longer hold. Even with perfect foresight, a unit that would need make-whole stays off.
#
# **What the model leaves out.** Reserve is held and never called. Requirements are nationwide, and no tie capacity is kept for them, which flatters curtailed sun behind a full tie. Sun that fails to come cannot provide reserve against its own failure, so the share that it offers should be one that it is sure of. Owners have no fuel contracts or other good reasons to self-schedule. The default's two-hour periods ease ramps, so rerun at full size before quoting a figure.
#
# ## Exercises
#
# **1.** In the small market, how much must G2 ask before the dispatch changes?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
asking = {f"G2 asks {price}": ml.clear(priced.change("reserve_offers", "G2", price=price)) for price in (34, 36)}
table(sim.compare_results(asking)[["name", "running_cost"]], "In dollars")
say("More than 35, which is G1's offer of 5 plus its opportunity cost of 30. G1 then holds all the reserve.")

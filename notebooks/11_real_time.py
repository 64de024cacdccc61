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
# # Day-ahead and real time
#
# **The day never goes as the day-ahead market planned. Who adjusts, at what price, and who pays?**
#
# The operator adds units for its own forecast, starts quick ones as the day unfolds, and redispatches every five minutes. Each participant is paid the day-ahead price for its schedule, and the real-time price only for its deviation from it. Virtual bids trade on the gap between the two prices, and by doing so narrow it.
#
# ## 要点
#
# **実需給は前日市場の計画どおりには進みません。誰が、いくらで調整し、その費用は誰が負担するのでしょうか。**
#
# 系統運用者は自らの需要予測に合わせて電源を追加起動し、当日は起動の速い電源を立ち上げつつ、5分ごとに出力を配分し直します。各参加者は、前日の約定量を前日価格で、そこからの差分だけをリアルタイム価格で精算します。バーチャル入札は両市場の価格差を狙う取引で、その結果として価格差を縮めます。
#
# ## Sources and parameters
#
# The sequence is PJM's, as the appendix of 「同時最適化（Co-opt）および混雑反映価格（LMP）について」 (OCCTO, 31 January 2023) describes it. The settlements and the virtual bid are from *U.S. Electricity Market Introduction & Work Experiences* (seminar at National Tsing Hua University, 19 March 2021). It prints quantities and prices, and we reconstruct markets that give them.
#
# Change these values and run the notebook again to see your own version.

# %% tags=["parameters"]
bid_share: float = 0.95  # retailers buy this share of the forecast day-ahead
forecast_miss: float = 0.03  # from 12:00, demand is this much above the forecast
tripped_unit: str = "Combined cycle 3"  # it trips 20 minutes into...
trip_hour: int = 14  # ...this hour, counted from 0, and stays out for 4 hours
step_minutes: int = 5  # of real-time dispatch; it must divide 60
dec_mw: float = 50  # the virtual bid in the source's example

# %%
from functools import cache

import pandas as pd

import marketlib as ml
from marketlib.realtime import run_day
from marketlib.report import against_source, charts, check_parameters, key_figures, one_of, say, source, table

check_parameters(globals())
one_of("trip_hour", trip_hour, range(24))

# %% [markdown]
# ## Two settlement, by hand
#
# Under two settlement (二段階決済), a schedule $Q_{DA}$ is a financial commitment, and only the difference from it is traded again:
#
# $$\text{amount received} = Q_{DA} \, P_{DA} + (Q_{RT} - Q_{DA}) \, P_{RT}.$$
#
# The source has two examples. A retailer buys 100 MW at 20 $/MWh and uses 105 when the real-time price is 45. A generator sells 200 MW at 20 and delivers only 190 when it is 35, so it buys back 10.

# %%
load, unit = (run_day(ml.example_case(f"two_settlement_{side}"), step_minutes=60) for side in ("load", "unit"))
both = pd.concat([load.statements.query("kind == 'demand'"), unit.statements.query("name == 'Generator'")])
HEADINGS = {"day_ahead_mwh": "Day-ahead MWh", "real_time_mwh": "Actual MWh"}
HEADINGS |= {"day_ahead_energy": "Day-ahead", "real_time_energy": "Real time"}
shown = both.assign(participant=["Retailer", "Generator"])[["participant", *HEADINGS, "total"]].rename(columns=HEADINGS)
table(shown, "In dollars. Consumption and payments are negative")
against_source("two_settlement")
source("two_settlement")

# %% [markdown]
# ## The sequence
#
# Every stage solves the same problem as the earlier chapters, with different demand and with different decisions still open.

# %%
charts.stages(
    [
        (
            "The day before",
            "Day-ahead market",
            "Commits and dispatches on bids and offers; a pricing run sets the prices",
        ),
        ("That evening", "Reliability commitment (RAC)", "Adds units for the operator's forecast, and removes none"),
        ("Every hour", "Hour-ahead assignment (ASO)", "Assigns the next hour's regulation and inflexible reserve"),
        ("Every hour", "Look-ahead commitment (IT SCED)", "Looks two hours ahead, and starts quick units"),
        (
            "Every 5 minutes",
            "Real-time dispatch (RT SCED)",
            "Moves running units from where they are, to meet actual demand",
        ),
        ("Every 5 minutes", "Real-time pricing run (LPC)", "Prices that dispatch, with fast-start units relaxed"),
        ("Afterwards", "Settlement", "Schedules at day-ahead prices, deviations at real-time prices, and make-whole"),
    ],
    "Six stages lead to one settlement, and only two of them set prices",
)

# %% [markdown]
# The reliability commitment (信頼度確保のための追加起動) wants capacity that is ready, so it minimises the cost of starting units and holding them at their minimum. We run the two hourly stages as one optimisation, and again just after any trip. It plans for each hour's tightest moment, and takes the present forecast error to last. Real-time dispatch sees only its own interval. So that it does not leave a slow unit badly placed for the next hour, it is charged the value that the latest plan puts on that unit's ramp.

# %%
source("reliability_commitment", "look_ahead", "value_of_position")

# %% [markdown]
# ## One day, followed through
#
# This is the **made-up** summer day of the [uplift chapter](03_uplift.ipynb), with its demand as the operator's forecast. We add 50 MW of regulation, and [penalties](10_shortage_pricing.ipynb) of our own: 30 ¥/kWh on each reserve requirement, and 200 on unserved demand. Three things go wrong. Retailers buy less than the forecast, demand passes the forecast in the afternoon, and a unit trips.

# %%
base = ml.example_case("three_part_day").with_settings(shortage_price=200, surplus_price=10)
one_of("tripped_unit", tripped_unit, base.units["unit"].tolist())
forecast, kind = base.demand, base.units.set_index("unit")["owner"]
regulating = {"unit": kind[kind.isin(["Hydro", "Combined cycle"])].index, "product": "REG", "mw": 20, "price": 0.5}
needs = [*base.reserve_requirements.to_dict("records"), {"requirement": "Regulation", "products": "REG", "mw": 50}]
case = base.replace(
    reserve_offers=pd.concat([base.reserve_offers, pd.DataFrame(regulating)]),
    reserve_requirements=pd.DataFrame(needs).assign(penalty=30),
    demand=forecast.assign(mw=bid_share * forecast["mw"]),
    forecast_demand=forecast,
    actual_demand=forecast.assign(mw=forecast["mw"] * (1 + forecast_miss * (forecast["period"] > 12))),
    forced_outages=[{"unit": tripped_unit, "period": trip_hour + 1, "minute": 20, "hours": 4}],
)
day = run_day(case, step_minutes=step_minutes, tie_rule="last", progress=False)

# %% [markdown]
# First, which stage called for the units that run. The notch is the trip.

# %%
on = day.dispatch.merge(case.units[["unit", "max_mw"]]).query("on == 1 and unit.map(@kind) != 'Solar'", engine="python")
STAGES = {"day-ahead": "Day-ahead market", "reliability": "Reliability commitment", "look-ahead": "Look-ahead"}
running = on.pivot_table("max_mw", "interval", "committed_by", "sum").reindex(columns=list(STAGES)).fillna(0)
clock = (running.index - 1) * step_minutes / 60
added = [len(day.summary[name]) for name in ("added_for_reliability", "added_by_look_ahead")]
finding = f"{added[0]} units get more hours for the forecast, and {added[1]} on the day"
charts.stacked(
    running.rename(columns=STAGES).set_axis(clock), finding, "Time of day (h)", "Capacity running, without solar (MW)"
)

# %%
east = day.prices.merge(day.day_ahead.prices, on=["period", "bus"], suffixes=("", "_ahead")).query("bus == 'East'")
prices = east[["lmp", "lmp_ahead"]].set_axis(["Real time", "Day-ahead"], axis=1).set_axis(clock)
finding = f"In the made-up East, the real-time price peaks at {prices['Real time'].max():.0f} ¥/kWh and the day-ahead price at {prices['Day-ahead'].max():.0f}"
charts.lines(prices, finding, "Time of day (h)", "LMP (¥/kWh)", steps=True)
short = day.requirements.query("shortage")["interval"].nunique()
shed = day.withdrawals["unserved_mw"].sum() * step_minutes / 60
say(
    f"Some reserve is short in {short} of the {len(clock)} intervals, and {shed:,.0f} MWh of demand goes unserved. The price averages "
    f"{prices['Real time'].mean():.1f} in real time and {prices['Day-ahead'].mean():.1f} day-ahead. Spikes come where the running units are full, or "
    f"cannot ramp fast enough. They depend on our penalties and on how we spread each hour's demand over its minutes."
)

# %% [markdown]
# ### Who pays
#
# Reserve is settled twice in the same way as energy, so a unit that is called on to produce buys its reserve back. In a shortage that can exceed what it was paid. A unit whose revenue from both markets does not cover its costs is made whole, but not for what it lost while it could not meet its own schedule. Consumers share the net cost of reserve and make-whole by their MWh, so their charges can be a credit.

# %%
rows = day.statements.assign(
    participant=day.statements["participant"].mask(day.statements["name"] == tripped_unit, "The unit that trips")
)
rows = rows.assign(reserve=rows["day_ahead_reserve"] + rows["real_time_reserve"])
money = rows.groupby("participant", sort=False)[
    ["day_ahead_energy", "real_time_energy", "reserve", "make_whole", "charges", "total"]
].sum()
money.loc["Operator's congestion rent"] = -money.sum().where(["energy" in name or name == "total" for name in money])
table((money / 1e6).reset_index().rename(columns=HEADINGS), "Received over the made-up day, in million yen", decimals=1)
source("make_whole")

# %% [markdown]
# ## Virtual bids
#
# A virtual bid (バーチャル入札) has no plant or customer behind it. A DEC buys day-ahead and sells back in real time, and an INC does the reverse. Both move the day-ahead price and commitment, but the reliability commitment counts neither.
#
# In the source's example, load buys 7,000 MW day-ahead and uses 9,000. A DEC of 50 MW raises the day-ahead price a little and lowers the real-time price a lot. The source does not show why. In our reconstruction, the DEC is just enough to start a slow unit, which is then there in real time.

# %%
market = ml.example_case("convergence")


@cache
def with_dec(mw):
    day = run_day(market.change("bids", "Trader", mw=mw), step_minutes=60)
    prices = {"Day-ahead": day.day_ahead.prices["lmp"].item(), "Real time": day.prices["lmp"].item()}
    return prices | {"Cost to load": day.summary["consumer_payment"], "Trader's profit": day.summary["virtual_profit"]}


before, after = with_dec(0), with_dec(dec_mw)
table(
    pd.DataFrame([before, after], ["No DEC", f"{dec_mw:g} MW"]).rename_axis(" ").reset_index(), "In $/MWh and dollars"
)
profit = after["Trader's profit"]
say(
    f"Load pays {before['Cost to load'] - after['Cost to load']:,.0f} dollars less, and the trader earns **{profit:,.0f}**."
)
against_source("convergence")

# %% [markdown]
# A profit draws in more bids. As their volume grows, the day-ahead market comes to buy what will really be used, and the two prices meet. Past that point the traders lose.

# %%
volumes = pd.DataFrame({mw: with_dec(mw) for mw in [0, *range(50, 2451, 400)]}).T
met = volumes.index[volumes["Day-ahead"] >= volumes["Real time"]][0]
finding = f"By {met:,} MW of DECs the prices have met; load bought 2,000 MW too little"
charts.lines(volumes[["Day-ahead", "Real time"]], finding, "DEC volume (MW)", "Price ($/MWh)")

# %%
key_figures(
    {
        **{f"{name} price in the East, mean (¥/kWh)": value for name, value in prices.mean().items()},
        "Unserved demand (MWh)": shed,
        "Make-whole (million yen)": day.summary["make_whole"] / 1e6,
        "Profit of the DEC ($)": profit,
    }
)

# %% [markdown]
# ## What to take away
#
# - Two settlement puts real-time prices only on deviations. Whoever falls short buys at that price, and whoever covers for it sells at it. Buying too little day-ahead can still pay, since it lowers the day-ahead price.
# - Units that the operator adds are often not paid for by the real-time price, because they lower it. Their make-whole falls on all consumers, and not on those who bought too little.
# - Real-time prices are far more volatile than day-ahead ones, since commitment is fixed and ramps bind.
# - Virtual bids pull the day-ahead price towards the expected real-time one. They can also improve the commitment, but they are never capacity.
#
# **What the model leaves out.** Offers stay the same all day, units follow their base points exactly, and regulation is held but never used. Real-time dispatch knows its own interval's demand. A quick unit starts at once, but only at the beginning of an hour or just after a trip. Real-time prices are not capped. There is no charge for deviations or on virtual bids, and the traders know the outcome, whereas real ones bear its risk.
#
# ## Exercises
#
# **1.** In the source's example of a generator, suppose that it delivers nothing. What does it receive in all?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
failing = ml.example_case("two_settlement_unit").change("actual_availability", "Generator", max_mw=0)
failing = failing.change("units", "Dear", max_mw=300).change("offers", "Dear", mw=300)
row = run_day(failing, step_minutes=60).statements.iloc[0]
say(
    f"If the dear unit is large enough to cover for it, it buys back 200 MW at 35. It ends {-row['total']:,.0f} dollars down: "
    f"it pays for the replacement, and gets no make-whole."
)

# %% [markdown]
# **2.** In the example of virtual bids, replace the DEC by an INC of 500 MW at 40. Does it profit?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
inc = run_day(market.change("bids", "Trader", mw=500, price=40, kind="inc"), step_minutes=60)
say(
    f"No. It sells at {inc.day_ahead.prices['lmp'].item():g} and must buy back at {inc.prices['lmp'].item():g}, and loses "
    f"{-inc.summary['virtual_profit']:,.0f} dollars. A bid that would push the prices apart loses money."
)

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
# # Simultaneous market: reruns and the week
#
# **Is one commitment a day enough, or should the market commit again on the day, and look a week ahead?**
#
# A later run knows more, but can change less. A longer run can carry water and running units from one day to the next. The findings are for the default parameters, on made-up cases.
#
# | Question | Finding | Caveat |
# | --- | --- | --- |
# | What does each rerun save? | No more than the gap, where stores can absorb the error. Without stores, each rerun saves more than the gap | Two days of errors, and no trips |
# | What does a longer horizon save? | A little, but more than the gap. A day of look-ahead cannot be told apart from the whole week | The week is known exactly |
# | What is stored water worth? | In the west, least on the sunny weekend and most from midweek. In Tokyo, the same all week | Pumped hydro holds seven hours, and has no inflow |
#
# ## 要点
#
# **起動停止計画は前日の1回で十分でしょうか。当日に再計算したり、1週間先まで見通したりする価値はあるのでしょうか。**
#
# 再計算の時刻が遅いほど予測が正確になりますが、起動指令が間に合う電源は減ります。揚水が予測誤差を吸収できる場合、再計算の効果は小さく、MIPギャップと区別できません。週間で最適化すると、週末の安い電気を平日に回せるため費用がわずかに下がります。翌日分を先読みするだけの場合との差は、MIPギャップの範囲内です。数値はすべて架空のケースによるものです。
#
# ## Sources and parameters
#
# These are the eighth and third questions of OCCTO's progress report on verifying SCUC and SCED logic for the simultaneous market (19 June 2024). Our copy is damaged and cut off, so every result here is ours.

# %% tags=["parameters"]
case_name: str = "japan_nine_area_spring"  # for the reruns: an example, or the path of your workbook
period_minutes: float = 120  # periods are lengthened to this, for speed; the full size is 30
rerun_hours: list[float] = [-2.0, 8.0]  # from the start of the day: −2 is 22:00 the day before
foresight_hours: float = 6.0  # this far ahead, a forecast sees 37% of what the day-ahead one missed
demand_error: float = 0.03  # standard deviation of the demand forecast, as a share
renewable_error: float = 0.2  # of the forecast of sun and wind
day_pairs: int = 1  # of days on which those forecasts miss
week_name: str = "japan_nine_area_week"  # for the horizons
week_period_minutes: float = 240  # the same for the week; the full size is 30, which is many times slower
look_ahead_hours: float = 24.0  # how far past its own day each run looks
store_shown: str = "Kyushu Pumped hydro"  # whose water value is drawn; if it is not there, the largest store's
gap: float = 0.001  # how near to the best each commitment must be
notice_hours: float = 2.0  # of the unit Mid in the small market
efficiency: float = 0.8  # of the small store

# %%
import pandas as pd

import marketlib as ml
from marketlib import simultaneous as sim
from marketlib.report import charts, check_parameters, key_figures, millions, open_case, say, source, table

check_parameters(globals())

# %% [markdown]
# ## A rerun, by hand
#
# Take the units of the [chapter on two demands](14_simultaneous_demand.ipynb). The forecast is 90 MW for four hours, which Base can meet. In fact the last two hours need 130. Mid would then save 30 × (60 − 20) = 1,200 dollars an hour over Peak, for a start of 300. But it needs notice. A rerun at time $\tau$ holds the past, and keeps each unit $g$ to the earlier plan until its notice $N_g$ has run:
#
# $$u_{g,t} = u_{g,t}^{plan} \quad \text{for } t < \tau + N_g.$$

# %%
units = ml.example_case("two_demands").replace(bids=None, forecast_demand=None, actual_demand=None)
hours = {"bus": "A", "period": [1, 2, 3, 4]}
small = units.replace(demand=hours | {"mw": 90}, actual_demand=hours | {"mw": [90, 90, 130, 130]})
small = small.change("units", "Mid", notice_hours=notice_hours)
saved = {f"At hour {hour}": sim.compare_reruns(small, [hour], foresight_hours=1e6)["saving"][1] for hour in (0, 1, 2)}
finding = f"With {notice_hours:g} hours' notice, a rerun saves {saved['At hour 0']:,.0f} dollars at once, and {saved['At hour 2']:,.0f} two hours later"
charts.bars(pd.Series(saved).to_frame(), finding, "Saving from one rerun with a perfect forecast (dollars)")
source("within_notice", "newer_forecast")

# %% [markdown]
# ## Reruns on a whole system
#
# Real forecasts improve as the hour nears. Each rerun sees part of what the day-ahead forecast missed, and then the day is dispatched on what really comes. In the nine-area case coal needs 8 hours' notice, steam units 5 and combined cycles 3. We run it with its stores and without them.

# %%
case = sim.coarsen(open_case(case_name), period_minutes)
money = f"million {case.settings.currency}"
systems = {"As it is": case} | ({"No stores": case.without_units(case.storage["unit"])} if len(case.storage) else {})
reruns = {}
for name, system in systems.items():
    errors = {"demand_error": demand_error, "renewable_error": renewable_error}
    days = sim.possible_days(system, day_pairs, **errors) if case.actual_demand.empty else None
    reruns[name] = sim.compare_reruns(system, rerun_hours, days, foresight_hours=foresight_hours, gap=gap)
MONEY = ["saving", "least_saving", "most_saving", "gap_cost"]
reruns = millions(pd.concat(reruns, names=["system"]).reset_index(level=0).dropna(subset="hour"), *MONEY)
table(
    reruns[["system", "hour", "units_changed", *MONEY, "beyond_gap"]],
    f"What each rerun adds on {case_name}, in {money} a day",
    1,
)
say(
    f"The change is beyond the [gap](14_simultaneous_demand.ipynb#two-demands-on-a-whole-system) for {reruns['beyond_gap'].sum()} of these {len(reruns)} reruns."
)

# %% [markdown]
# The least and the most are over the days drawn. A rerun can lose money on a day, because it acts on a forecast that is still wrong.
#
# ## Storage, by hand
#
# Pumped hydro (揚水) and batteries carry energy between periods. With charging $c$, discharging $d$, a round-trip efficiency $\eta$ and periods of $h$ hours, the level is
#
# $$E_t = E_{t-1} + h \, (\eta \, c_t - d_t), \qquad E_{min} \le E_t \le E_{max}, \qquad c_t \, d_t = 0.$$
#
# The last condition stops a store from charging and discharging at once, which would pay at a negative price. The shadow price of the first is the **water value** (水の価値): what one more stored MWh would save.
#
# Give the small market an empty store of 50 MW, and two hours with demands of 40 and 130 MW.

# %%
lake = {"unit": "Lake", "bus": "A", "max_mw": 50, "min_mw": -50}
stored = units.replace(
    units=pd.concat([units.units, pd.DataFrame([lake])]),
    storage=[{"unit": "Lake", "max_mwh": 100, "efficiency": efficiency, "initial_mwh": 0}],
    demand={"bus": "A", "period": [1, 2], "mw": [40, 130]},
)
result = ml.clear(stored)
rows = result.storage.merge(result.prices)
table(
    rows[["period", "charge_mw", "discharge_mw", "level_mwh", "water_value", "lmp"]], "The store, with prices in $/MWh"
)
say(
    f"Water is worth **{rows['water_value'][0]:.4g}**. While the store has room to pump more, that is Base's 10 ÷ {efficiency:g}, and it sets the second hour's price."
)
source("stored_energy", "reserve_from_storage", "one_way_at_a_time")

# %% [markdown]
# ## A week
#
# We commit a week in three ways: *day by day*; a day at a time with a *look-ahead*, of which only the first day is kept; and *all at once*. A run that stops early must leave each store where a steady course to its final level would have it. The nine-area week begins with a sunny weekend, and is dull on days 5 and 6.

# %%
week = sim.coarsen(open_case(week_name), week_period_minutes)
money, unit = f"million {week.settings.currency}", week.settings.price_unit
horizons = sim.compare_horizons(week, look_ahead_hours=look_ahead_hours, tie_rule="last", gap=gap)
MONEY = ["total_cost", "start_cost", "change", "gap_cost"]
table(millions(horizons.table, *MONEY)[["horizon", *MONEY, "beyond_gap"]], f"{week_name}, in {money}", 0)
whole = horizons.table.iloc[-1]
verdict = "more than the gap" if whole["beyond_gap"] else "within the gap, so **no effect is shown**"
say(
    f"Committing all at once changes the cost by {whole['change'] / horizons.table['total_cost'][0]:+.2%}, which is {verdict}."
)

# %%
stores = horizons.storage.assign(day=horizons.storage["period"] * week_period_minutes / 1440)
if len(stores):
    level = stores.pivot_table("level_mwh", "day", "horizon", "sum", sort=False) / 1000
    finding = f"Seen all at once, the stores are fullest {level['all at once'].idxmax():.1f} days in"
    charts.lines(level, finding, "Days from the start", "Energy in all stores (GWh)")
    store = store_shown if store_shown in set(stores["unit"]) else week.storage.nlargest(1, "max_mwh")["unit"].item()
    value = stores[stores["unit"] == store].pivot_table("water_value", "day", "horizon", sort=False)
    finding = f"Over the whole horizon, water in {store} is worth {value['all at once'].min():.1f} to {value['all at once'].max():.1f} {unit}"
    charts.lines(value, finding, "Days from the start", f"Water value ({unit})", from_zero=False)
source("roll")

# %% [markdown]
# Within one run, the water value changes only when the store reaches a limit, or holds water back for reserve. Day by day, it also jumps at midnight, where each run must reach a set level. Water is then cheap on one day and dear on another, which is the sign of a gain left unused.

# %%
key_figures(
    {
        "Reruns: saving (millions)": reruns.query("system == 'As it is'")["saving"].sum(),
        "Reruns: largest gap (millions)": reruns.query("system == 'As it is'")["gap_cost"].max(),
        f"All at once: change in cost ({money})": whole["change"] / 1e6,
        "All at once: beyond the gap": whole["beyond_gap"],
    }
)

# %% [markdown]
# ## What to take away
#
# - A rerun is worth most when it comes late enough to see the error, and early enough for the units' notice.
# - Stores and reruns are substitutes: both cover forecast error.
# - Looking past midnight pays. Whether a week pays more than two days is within the gap here.
#
# **What the model leaves out.** Real time has perfect foresight within the day, which understates what reruns save. The week has no forecast error, which overstates what a long horizon saves. Pumps run at any rate. Long periods hide ramps and short peaks, so rerun at full size before quoting a figure.
#
# ## Exercises
#
# **1.** Below what efficiency does the small store stay idle?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
used = {
    share: ml.clear(stored.change("storage", "Lake", efficiency=share)).storage["discharge_mw"].sum()
    for share in (0.46, 0.47)
}
say(
    "Mid would supply the missing 30 MW for 900. Pumping 50 MW costs 500, and Peak supplies what is left at 60. That is "
    f"cheaper if 50η is more than 23.3, so the limit is 46.7%. The store delivers {used[0.46]:g} MW at 46%, and {used[0.47]:g} MW at 47%."
)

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
# # Market power mitigation
#
# **How can a market tell, before it clears, that a seller is indispensable, and what should it do about it?**
#
# Ask whether demand could be met without the largest sellers, for the market as a whole and behind each full line. Behind a line where it could not, hold the offers of the units that are needed down to a default bid worked out from their costs. That removes most of the gain from raising an offer, and leaves all other offers alone.
#
# ## 要点
#
# **ある売り手が不可欠であることを約定前にどう見分け、どう対処すべきでしょうか。**
#
# 市場全体と、混雑している送電線ごとに、大手の売り手を除いても需要を賄えるかを調べます。混雑箇所で賄えない場合は、必要となる電源の入札価格を、費用から算定した基準入札価格まで引き下げます。これにより入札価格をつり上げる利益の大半はなくなり、それ以外の入札には手を加えずに済みます。
#
# ## Sources and parameters
#
# This chapter follows *U.S. Electricity Market Introduction & Work Experiences* (seminar at National Tsing Hua University, 19 March 2021), which describes California's practice. Its indices and its default bid are as printed. The figure with its example of mitigation is missing from our copy, so the city here is ours. Prices are in $/MWh.
#
# Change these values and run the notebook again to see your own version.

# %% tags=["parameters"]
markup: float = 3  # the city's owner raises its offers by this multiple of its costs
adder: float = 0.1  # on top of cost, in a default bid
conduct: float = 3  # an offer this multiple above its default bid fails conduct
impact: float = 2  # a price raised by this multiple fails impact
day: str = "summer"  # nine areas: or "spring"

# %%
import pandas as pd

import marketlib as ml
from marketlib import competition as mp
from marketlib.report import against_source, charts, check_parameters, key_figures, one_of, say, source, table

check_parameters(globals())
one_of("day", day, ["summer", "spring"])

# %% [markdown]
# ## Is anyone indispensable?
#
# Demand is 100 MW and supply is 120, of which one seller has 30. Without it, 90 MW is left. Its residual supply index (RSI, 残余供給者指数) is
#
# $$\text{RSI} = \frac{\text{all supply} - \text{its supply}}{\text{demand}} = \frac{120 - 30}{100} = 0.9.$$
#
# Below 1 the seller is *pivotal* (ピボタル): it can ask any price and still sell. The Herfindahl–Hirschman index (HHI), the sum of the squared market shares, cannot see this, because it ignores demand.
#
# A full line makes a smaller market behind it. The product there is *counterflow*: output that takes flow off the line, counted as MW × shift factor. The three-pivotal-supplier test removes the three largest suppliers of it, and asks whether the rest could give what was dispatched. In the source's example 400 MW is needed and 620 is on offer, of which the three have 300.

# %%
path = mp.pivotal_test(ml.clear(ml.example_case("counterflow"))).table
table(path[["line", "needed_mw", "supply_mw", "largest_mw", "rsi", "competitive"]], "The test on the source's path")
against_source("rsi")
source("residual_supply_index", "counterflow")

# %% [markdown]
# The slide gives 320 ÷ 400 as 0.75. That is a misprint for 0.80, and the path fails either way.
#
# ## What would a fair offer be?
#
# A default energy bid (基準入札価格) is the unit's variable cost, with an adder for what is hard to measure. The source's gas unit burns 8.7 MMBtu for each further MWh, at 5 dollars each, and has other costs of 3.3.

# %%
honest = ml.example_case("load_pocket")
defaults = mp.default_bids(honest, adder)
say(
    f"Its default bid is (8.7 × 5 + 3.3) × {1 + adder:g} = **{defaults.set_index('unit')['price']['City 1'].iloc[0]:.2f}**."
)
against_source("deb")
source("default_price")

# %% [markdown]
# An offer above fuel cost is not always market power. Where energy and reserve are sold in separate markets, selling one means giving up the margin on the other. The source's unit has costs of 60 and 10, and expects prices of 70 and 25. So it asks 60 + (25 − 10) for energy and 10 + (70 − 60) for reserve. An accountant's full cost, which adds a fixed cost of 16, is no guide to either. A [co-optimised market](01_cooptimisation.ipynb) adds this cost by itself.

# %%
against_source("opportunity")

# %% [markdown]
# ## A load pocket
#
# A city can import 500 MW from the country, where four owners compete. It needs 400, 650 and 840 MW in three hours. City Power owns 400 MW inside it, at costs from 47 to 55, and a rival has 100 MW at 70. City Power now raises its offers.

# %%
own = honest.offers["unit"].str.startswith("City")
raised = honest.replace(offers=honest.offers.assign(price=honest.offers["price"] * (1 + markup * own)))
found = mp.mitigate(raised, adder=adder)
before = found.runs["all constraints"]
finding = f"In the second hour the line is full, and the city pays {before.prices.set_index(['period', 'bus'])['lmp'][2, 'City']:.0f}"
charts.network(before, finding, period=2)

# %% [markdown]
# Local mitigation (局所的な市場支配力の抑制) takes four steps, all before the market's result is published.
#
# 1. Clear with all constraints, and test each one that binds.
# 2. Clear with only the competitive constraints.
# 3. A unit that runs higher in the first run than in the second is there for a non-competitive constraint. Cap its offer at its default bid.
# 4. Clear again. This is the run that counts.

# %%
tests = found.tests[["period", "line", "needed_mw", "supply_mw", "suppliers", "rsi", "competitive"]]
table(
    tests.rename(columns={"period": "Hour"}),
    "With only two suppliers in the city, nothing is left once three are removed",
)
table(found.mitigated.rename(columns={"period": "Hour"}), "Who is mitigated, and why")
offers = found.offers.groupby(["period", "unit", "offer", "price"], as_index=False)["mw"].sum()
table(offers.set_axis(["Hour", "Unit", "Before", "After", "MW"], axis=1), "Their offers")
source("mitigate", "lower_of")

# %%
runs = {"Offers at cost": ml.clear(honest), "Raised": before, "Raised and mitigated": found.runs["final"]}
rows = {}
for name, run in runs.items():
    city, revenue = run.prices.query("bus == 'City'")["lmp"], run.settlement.groupby("owner")["revenue"].sum()
    rows[name] = [*city, revenue["City Power"], run.summary["consumer_payment"]]
columns = ["Hour 1", "Hour 2", "Hour 3", "City Power receives", "Consumers pay"]
compared = pd.DataFrame(rows, columns).T
finding = f"Mitigation takes the city's highest price from {compared.iloc[1, :3].max():.0f} to {compared.iloc[2, :3].max():.0f}"
charts.bars(
    compared[["Consumers pay"]] / 1000, finding, "What all consumers pay over the three hours (thousand dollars)"
)
table(compared.rename_axis(" ").reset_index(), "The city's price by hour, and the totals in dollars")

# %% [markdown]
# A unit that prices itself out of the first run is never dispatched up, so this test does not catch it. A dearer rival may then set the price.
#
# ### The other approach: conduct and impact
#
# Some markets look at behaviour instead of structure. An offer fails *conduct* if it is far above its default bid. It is mitigated only if such offers also have a large *impact* on the price. The thresholds here are ours. An owner that knows them can stay just below.

# %%
rows = {}
for tried in (0, 0.5, 2, 3, 3.25, 3.5, 5):
    case = honest.replace(offers=honest.offers.assign(price=honest.offers["price"] * (1 + tried * own)))
    local, behaviour = (
        mp.mitigate(case, adder=adder),
        mp.conduct_and_impact(case, conduct=conduct, impact=impact, adder=adder),
    )
    paid = (
        local.summary["consumer_payment_before"],
        behaviour.summary["consumer_payment_after"],
        local.summary["consumer_payment_after"],
    )
    rows[100 * tried] = paid
paid = pd.DataFrame(rows, ["No mitigation", "Conduct and impact", "Local mitigation"]).T / 1000
finding = f"Under conduct and impact, consumers pay the most at a markup of {paid['Conduct and impact'].idxmax():.0f}%"
charts.lines(paid, finding, "City Power's markup (%)", "Consumers pay (thousand dollars)")

# %% [markdown]
# ## Nine areas, by time of day
#
# For an area, supply includes what its ties can bring in, if the other areas have it to spare. Pumped hydro and batteries count at their full output. This is the [made-up nine-area case](05_market_splitting.ipynb). **Its owners are made up**, with one large incumbent in each area, so the picture shows how the index behaves and says nothing about real companies.

# %%
japan = ml.example_case({"summer": "japan_nine_area", "spring": "japan_nine_area_spring"}[day])
areas = mp.concentration(japan, by_area=True).table
index = areas.pivot_table("rsi", "period", "area", sort=False)
finding = f"On a made-up {day} day, some owner is pivotal in {(areas['rsi'] < 1).mean():.0%} of area half-hours"
charts.heat_map(
    index.clip(upper=1.5), finding, "Slot (half-hour)", "Area", "RSI (1.5 or more is darkest)", span=(0.5, 1.5)
)
by_area = areas.groupby("area", sort=False).agg(
    a=("hhi", "mean"), b=("rsi", "min"), c=("rsi", lambda rsi: (rsi < 1).sum())
)
table(
    by_area.round({"a": 0}).set_axis(["Average HHI", "Lowest RSI", "Slots below 1"], axis=1).reset_index(),
    "Out of 48 slots, on a made-up fleet",
)

# %%
key_figures(
    {f"Consumers pay ($): {name.lower()}": run.summary["consumer_payment"] for name, run in runs.items()}
    | {"Nine areas: share of area half-hours with a pivotal owner": (areas["rsi"] < 1).mean()}
)

# %% [markdown]
# ## What to take away
#
# - Market shares say little. What matters is whether demand can be met without an owner, and that changes by the hour and with each full line.
# - A structural test needs no proof of intent, and acts before the price is set. It does nothing to an offer that is already at cost.
# - Conduct and impact intervenes less often, and its thresholds become a markup that is safe to take.
# - Mitigation is only as good as the default bid. One that is too low makes a needed unit run at a loss, and hides real scarcity.
#
# **What the model leaves out.** Only energy offers are mitigated, so an owner could still raise its start cost or declare a unit unavailable. Owners' contracts and own customers are not netted off. Local mitigation does nothing about an owner that is pivotal with no line full.
#
# ## Exercises
#
# **1.** City Power doubles its offers, and the line is widened to 900 MW. Is anyone mitigated?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
doubled = honest.replace(offers=honest.offers.assign(price=honest.offers["price"] * (1 + own)))
wide = mp.mitigate(doubled.change("lines", "Import", limit_mw=900))
say(
    f"No. The line is never full, so the country's owners serve the city, and the highest price is {wide.prices['after'].max():.0f}."
)

# %% [markdown]
# **2.** With offers at cost, City Power withholds capacity instead. What does that earn, and would local mitigation stop it?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
tried = mp.best_strategy(honest, "City Power", markups=[0], withholding=[0.2, 0.5]).table
say(
    f"Withholding 20% gains {tried['gain'][1]:,.0f} dollars, since the rival then sets the price in the third hour. At 50% demand is "
    f"shed at 1,000, and the gain is {tried['gain'][2]:,.0f}. No offer is above cost, so there is nothing to mitigate. This is why "
    f"markets also require available capacity to be offered."
)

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
# # Co-optimising energy and reserves
#
# **If one market buys energy and reserves together, how is each priced, and what does that save?**
#
# The market solves one least-cost problem, and each price is what one more MW of that product would add to the cost. A unit that is held back for reserve is then paid for the energy profit it gives up, without having to guess that profit in its offer. Given the same offers and demand, buying reserve first and energy afterwards can match this cost but never beat it.
#
# ## 要点
#
# **同時市場のように電力量（kWh）と調整力（ΔkW）を同時に約定させると、価格はどう決まり、費用はどれだけ下がるのでしょうか。**
#
# 市場は総費用を最小にする問題を一度に解き、各商品をあと1 MW調達したときの費用の増分をその価格とします。調整力のために出力を抑えた電源には、kWhを売れなかった分の逸失利益（機会費用）がΔkW価格を通じて支払われるため、事業者がこれを予想して入札価格に織り込む必要はありません。入札内容と需要が同じであれば、調整力を先に、kWhを後に調達する方式の総費用は、同時最適化と同じになることはあっても、それを下回ることはありません。
#
# ## Sources and parameters
#
# This chapter follows part 1 of 「同時最適化（Co-opt）および混雑反映価格（LMP）について」 (OCCTO, 31 January 2023), which describes the US market PJM, and the lecture *U.S. Electricity Market Introduction & Work Experiences* (National Tsing Hua University, 19 March 2021). OCCTO gives the method without a numerical example, so the cases here are ours.
#
# Change these values and run the notebook again to see your own version.

# %% tags=["parameters"]
load_mw: float = 120  # demand in the two-unit market
reserve_mw: float = 30  # its reserve requirement
g1_price: float = 20  # energy offer of unit G1, $/MWh
g2_price: float = 50  # energy offer of unit G2, $/MWh
reserve_scale: float = 1.0  # multiplies every reserve requirement in the regional day

# %%
import pandas as pd

import marketlib as ml
from marketlib.report import against_source, charts, check_parameters, key_figures, say, slider, source, table
from marketlib.studies import compare_procurement

check_parameters(globals())

# %% [markdown]
# ## Two units, by hand
#
# A town is served by two units for one hour. Besides energy (電力量, kWh), the operator needs reserve (調整力, ΔkW): capacity that is kept unused, so that output can rise quickly if something fails. A MW of capacity can be energy or reserve, but not both. Choosing the two together is co-optimisation (同時最適化).

# %%
example = ml.example_case("coopt")
case = example.change("demand", "Town", mw=load_mw).change("reserve_requirements", "Synchronized", mw=reserve_mw)
case = case.change("offers", "G1", price=g1_price).change("offers", "G2", price=g2_price)
offers = {
    "Unit": case.units["unit"],
    "Capacity (MW)": case.units["max_mw"],
    "Energy offer ($/MWh)": case.offers["price"],
    "Most reserve (MW)": case.reserve_offers["mw"],
    "Reserve offer ($/MWh)": case.reserve_offers["price"],
}
table(pd.DataFrame(offers), f"Demand is {load_mw:g} MW, and {reserve_mw:g} MW of reserve is required")

# %%
result = ml.clear(case)
lmp, reserve_price = result.prices["lmp"].item(), result.reserve_prices["price"].item()
alone = ml.clear(case.replace(reserve_requirements=None))
moved = (alone.dispatch["mw"] - result.dispatch["mw"]).max()
charts.capacity_use(alone, f"With no reserve required, the hour costs ${alone.summary['cost']:,.0f}")
effect = f"moves {moved:g} MW of energy" if moved > 0 else "changes no output"
charts.capacity_use(result, f"Holding reserve {effect}: the hour costs ${result.summary['cost']:,.0f}")

# %%
if moved > 0 and reserve_price > 0:
    say(
        f"The dear unit has room to spare but cannot give all the reserve. The rest has to come from the cheap unit, "
        f"which must produce {moved:g} MW less. Each MW moved to the dear unit costs "
        f"{max(g1_price, g2_price):g} − {min(g1_price, g2_price):g} = {abs(g2_price - g1_price):g} dollars more."
    )
else:
    say("With these parameters the reserve fits in capacity that was spare anyway, so it adds nothing to the cost.")
    if reserve_price > 0:
        say("It does use the last free MW, so the next one has a price.")
say(
    f"Now ask what the *next* MW would cost. For energy it is **{lmp:g} dollars**, and for reserve "
    f"**{reserve_price:g} dollars**. Those are the two prices. A reserve price is for holding one MW for one hour, so "
    f"it has the same unit as an energy price."
)

# %% [markdown]
# **Try it.** Move the slider to see when reserve begins to displace energy.


# %%
def with_requirement(mw):
    run = ml.clear(case.change("reserve_requirements", "Synchronized", mw=mw))
    prices = run.prices["lmp"].item(), run.reserve_prices["price"].item()
    charts.capacity_use(run, f"Energy is priced at {prices[0]:g} $/MWh, and reserve at {prices[1]:g}")


slider("Reserve requirement in MW", [0, 5, 15, 30, 45, 55], with_requirement, start=reserve_mw)

# %% [markdown]
# ## The same thing as one optimisation
#
# Write $p_u$ for the output of unit $u$, $r_u$ for its reserve, and $d_j$ for the part of bid $j$ that is served, out of $D_j$. With offer prices $c_u$ and $k_u$ and bid prices $v_j$, the market minimises the objective (目的関数)
#
# $$\sum_u c_u p_u + \sum_u k_u r_u + \sum_j v_j (D_j - d_j) + \text{penalties}.$$
#
# The third term counts the value of price-responsive demand that goes without (抑制需要価値). Penalties apply only where a case lets a constraint be broken at a price.

# %%
source("objective", "offered_cost")

# %% [markdown]
# OCCTO groups the constraints into four families.
#
# **1. Power balance** (需給バランス制約). Supply equals fixed demand $L$ plus the bids served.
#
# $$\sum_u p_u = L + \sum_j d_j$$

# %%
source("power_balance")

# %% [markdown]
# **2. Transmission limits** (送電容量制約). The flow $f_l$ on each line stays within its limit $F_l$. The town has no lines; the [next chapter](02_lmp.ipynb) adds them.
#
# $$-F_l \le f_l \le F_l$$

# %%
source("line_limits")

# %% [markdown]
# **3. What each unit can do** (リソース能力に関する制約). Output and upward reserve share the unit's capacity. Output less downward reserve stays above its minimum (最低出力). Its ramp rate (出力変化速度) $R_u$ limits both the reserve that it can deliver in the product's time $\tau$, and the change in its output over a period of $h$ hours.
#
# $$p_u + r_u^{\text{up}} \le P_u^{\text{max}}, \qquad p_u - r_u^{\text{down}} \ge P_u^{\text{min}}$$
#
# $$r_u \le R_u \tau, \qquad -R_u h \le p_{u,t} - p_{u,t-1} \le R_u h$$

# %%
source("capacity_limits", "reserve_capability", "ramp_limits")

# %% [markdown]
# **4. Reserve requirements** (調整力確保制約). The reserve held adds up to at least the requirement $Q$.
#
# $$\sum_u r_u \ge Q$$

# %%
source("reserve_requirements")

# %% [markdown]
# ### Prices are shadow prices
#
# The shadow price (シャドウプライス) of a constraint is the change in the least cost when the constraint moves by one unit. The energy price is the shadow price of the power balance, and the reserve price is that of the requirement. The solver returns both with the dispatch. We can check them by clearing again with a little more of each.

# %%
step = 0.01
more_load = ml.clear(case.change("demand", "Town", mw=load_mw + step).with_settings(shortage_price=1000))
more_reserve = ml.clear(case.change("reserve_requirements", "Synchronized", mw=reserve_mw + step, penalty=1000))
extra = [
    more.summary["cost"] + more.summary["penalty_cost"] - result.summary["cost"] for more in (more_load, more_reserve)
]
check = {"Product": ["Energy", "Reserve"], "Shadow price": [lmp, reserve_price]}
table(pd.DataFrame(check | {"Extra cost per MW": [cost / step for cost in extra]}), "Two ways to each price, in $/MWh")

# %% [markdown]
# ### The reserve price holds an opportunity cost
#
# Both units offer reserve for nothing, yet reserve can have a price. A unit that holds a MW back loses the margin that it would have made on energy. That loss is its opportunity cost (機会費用), and the optimisation puts it into the reserve price. So a unit that is held back earns as much on that MW as it would have from energy, and loses nothing by following the dispatch. The library can say this in words:

# %%
result.explain("Town")

# %% [markdown]
# ## Checked by hand, and against the lecture
#
# The default figures can be worked by hand. G2 can hold only 10 MW of the 30, so G1 holds 20 and produces 80, and G2 produces the other 40. The next MW of energy comes from G2, at 50. The next MW of reserve moves a MW of energy from G1 to G2, at 50 − 20 = 30.

# %%
against_source("coopt")

# %% [markdown]
# The lecture has a unit whose energy costs 60 and whose reserve costs 10, facing an energy price of 70. It puts the true cost of that unit's reserve at 10 + (70 − 60) = 20. We give G1 those costs and let G2 set the energy price; that market around the unit is our reconstruction.

# %%
lecture = example.change("offers", "G1", price=60).change("offers", "G2", price=70)
lecture = ml.clear(lecture.change("reserve_offers", "G1", price=10))
say(f"With the lecture's costs the market finds a reserve price of **{lecture.reserve_prices['price'].item():g}**.")

# %% [markdown]
# ## One change at a time
#
# ### Raise the requirement
#
# Reserve is free for as long as it fits in spare capacity *that can respond in time*. By default G2 has 80 MW spare but can offer only 10, and beyond that, reserve displaces energy. The chart stops where the two units can give no more.

# %%
most = min(case.reserve_offers["mw"].sum(), case.units["max_mw"].sum() - load_mw)
runs = {
    mw: ml.clear(case.change("reserve_requirements", "Synchronized", mw=mw)) for mw in range(0, max(int(most), 1), 5)
}
prices = pd.DataFrame({mw: [run.prices["lmp"].item(), run.reserve_prices["price"].item()] for mw, run in runs.items()})
prices = prices.set_axis(["Energy price", "Reserve price"]).T
priced = prices.index[prices["Reserve price"] > 0]
finding = f"Reserve has a price from a requirement of {priced[0]} MW upward" if len(priced) else "Reserve stays free"
charts.lines(prices, finding, "Reserve requirement (MW, tried in steps of 5)", "Price ($/MWh)", steps=True)

# %% [markdown]
# ### A dear unit at its minimum does not set the price
#
# It is often assumed that the dearest unit running sets the price. Start again from the default figures, lower demand to 80 MW, and give G2 a minimum output of 30 MW. G1 could serve the town alone, but would have only 20 MW left for a requirement of 30. So G2 has to be started, and sits at its minimum.

# %%
held = ml.clear(example.change("demand", "Town", mw=80).change("units", "G2", min_mw=30))
charts.capacity_use(held, f"G2 runs at an offer of 50, yet the price is {held.prices['lmp'].item():g}")
table(held.settlement[["unit", "revenue", "cost", "make_whole"]], "Settlement for the hour, in dollars")

# %% [markdown]
# The next MW would come from G1, which is cheaper and has room. G1 is therefore the marginal unit (限界電源) and sets the price. G2 loses money at that price, and needs a make-whole payment outside the market, known as [uplift](03_uplift.ipynb) (アップリフト).
#
# ### Three reserve products, nested
#
# PJM buys regulation (平常時の調整力、LFC相当) for the ordinary swings of demand, and three grades of reserve (緊急時の調整力) for emergencies. Its requirements are set by *capability*, not by product, so a better product counts towards every requirement below it.
#
# | Product | Must respond in | Counts towards |
# |---|---|---|
# | SR, synchronized reserve | 10 minutes, from a running unit | synchronized, primary and 30-minute |
# | NSR, non-synchronized reserve | 10 minutes, and may be off | primary and 30-minute |
# | SecR, secondary reserve | 30 minutes, and may be off | 30-minute |
#
# A product's price is the sum of the shadow prices of the requirements that it serves. In this case one unit offers each product: SR at 9, NSR at 5 and SecR at 2.

# %%
nested = ml.clear(ml.example_case("nested_reserves"))
needs = nested.requirements.set_index("requirement")
table(needs.reset_index()[["requirement", "products", "required_mw", "shadow_price"]], "Shadow prices in $/MWh")
serves = needs["products"].str.get_dummies("+").loc[::-1, ["SR", "NSR", "SecR"]]
charts.bars(
    serves.T * needs["shadow_price"][::-1], "Each product earns every requirement that it serves", "Price ($/MWh)"
)

# %% [markdown]
# One more MW of the synchronized requirement needs a MW of SR, at 9, but frees a MW of NSR, at 5. Its shadow price is the difference, 4. Since no shadow price of a requirement is negative, a better product never gets a lower price than a worse one.
#
# ### Least cost is most surplus
#
# Now drop the reserve, and let the town bid for its energy: 80 MW at up to 90, another 60 MW at up to 60, and 40 MW more at up to 35. OCCTO states the problem as least cost, and the lecture as most social surplus (社会余剰). The picture shows why they are the same problem.

# %%
bids = {"bid": ["Homes", "Shops", "Factory"], "bus": "Town", "mw": [80, 60, 40], "price": [90, 60, 35]}
auction = ml.clear(example.replace(demand=None, reserve_requirements=None, reserve_offers=None, bids=bids))
charts.supply_and_demand(auction, "The area under the bids is fixed, so less cost means more surplus")

# %%
totals = auction.summary
all_bids = (auction.bid_awards["bid_mw"] * auction.bid_awards["bid_price"]).sum()
say(
    f"All the bids together are worth {all_bids:,.0f} dollars, whatever the market does. The objective is the cost of "
    f"supply, {totals['cost']:,.0f}, plus the value of unserved bids, {all_bids - totals['bid_value']:,.0f}. What remains "
    f"is surplus: {totals['consumer_surplus']:,.0f} for consumers (消費者余剰) and {totals['producer_surplus']:,.0f} for "
    f"producers (生産者余剰). Making the first two areas as small as possible makes the other two as large as possible."
)
say(
    f"At a uniform price (シングルプライス) the units are paid {totals['uniform_price_payment']:,.0f} dollars. Paid as bid "
    f"(マルチプライス), *the same offers* would earn {totals['pay_as_bid_payment']:,.0f}. That difference is not a saving "
    f"to count on: under pay-as-bid, G1 would raise its offer towards the price that it expects."
)

# %% [markdown]
# ### Buy the reserve first
#
# Suppose that reserve is auctioned beforehand on its offer prices alone, and energy is then cleared around those awards. Back in the two-unit market, both units offer reserve at the same price, so they share it in proportion to their offers. The auction cannot see that a MW of one unit's capacity is worth more than the other's.

# %%
small = compare_procurement(case).set_index("method")["total"]
say(
    f"The hour costs {small['Reserve first']:,.0f} dollars with reserve bought first, against "
    f"{small['Co-optimised']:,.0f} co-optimised."
)

# %% [markdown]
# With equal offers, that gap depends on how the tie is broken: an auction that happened to fill G2 first would lose nothing. Real sellers would also add their *expected* opportunity cost to their reserve offers, and if they all forecast the energy price exactly, the gap could close. The gap here is what happens when none of them tries.
#
# ## A day in a region
#
# The same formulation now clears a synthetic summer day, in yen. It has ramp limits, a network, regulation (REG, which must be able to move both up and down), the three nested reserves, and a sub-zone: some of the synchronized reserve must be held in the East, where the demand is.

# %%
region = ml.example_case("regional_day")
needs = region.reserve_requirements
region = region.replace(reserve_requirements=needs.assign(mw=needs["mw"] * reserve_scale))
day = ml.clear(region)
say(
    f"There are {len(region.units)} units and {len(region.buses)} buses, and demand peaks at "
    f"{region.demand.groupby('period')['mw'].sum().max():,.0f} MW. The result {day.summary['audit']} the library's "
    f"independent audit of balances, limits, prices and money. {' '.join(day.summary['notes'])}"
)

# %%
hourly = day.reserve_prices.pivot(index="period", columns=["product", "area"], values="price")
shown = {"REG": ("REG", "West"), "SR, East": ("SR", "East"), "SR, West": ("SR", "West"), "SecR": ("SecR", "West")}
hourly = pd.DataFrame({name: hourly[key] for name, key in shown.items()})
finding = (
    f"Regulation is dearest in hour {hourly['REG'].idxmax()}, and SR in the East in hour {hourly['SR, East'].idxmax()}"
)
charts.lines(hourly, finding, "Hour", "Reserve price (¥ per kW for an hour)")

# %% [markdown]
# Opportunity cost works in both directions. When demand is low, a gas unit has to run *above* its minimum to leave room for regulating down, and sells that energy at a loss; the regulation price repays it. When demand is high and the lines to the East are full, energy there is dear, and so is holding Eastern capacity back.

# %%
costs = compare_procurement(region).set_index("method") / 1e6
table(costs.reset_index(), "Cost of the day as offered, in millions of yen", decimals=1)
gap = costs.loc["Reserve first"] - costs.loc["Co-optimised"]
say(
    f"Buying reserve first changes the cost of reserve by {gap['reserve_cost']:+.1f} million yen, of energy by "
    f"{gap['energy_cost']:+.1f} million and of penalties by {gap['penalty_cost']:+.1f} million. In all the day costs **{gap['total']:.1f} million yen more**, or "
    f"{gap['total'] / costs.loc['Co-optimised', 'total']:.2%}. This is cost as offered, not the change in "
    f"consumers' bills. The fleet is made up, so it is no estimate for Japan."
)

# %%
key_figures(
    {
        "Energy price ($/MWh)": lmp,
        "Reserve price ($/MWh)": reserve_price,
        "Cost of the hour ($)": result.summary["cost"],
        "Regional day: extra cost of buying reserve first (million yen)": gap["total"],
    }
)

# %% [markdown]
# ## What to take away
#
# - Each price is the cost of the next MW of that product. It need not be anyone's offer, and the dearest unit running need not set it.
# - A reserve price is the marginal provider's offer plus its opportunity cost. Under co-optimisation, an offer that already includes the opportunity cost counts it twice.
# - Requirements stated by capability keep the better product's price at or above the worse one's.
# - Judge a way of buying reserve by the cost of energy and reserve together. Cheaper reserve can mean a higher total.
#
# **What the model leaves out.** Offers are taken at face value, and demand is known in advance. Reserve is held but never called, and nothing checks that the network could deliver it, beyond the sub-zone requirement. In the regional day the thermal units are already running, so start-up costs play no part.
#
# ## Exercises
#
# Each starts from the default two-unit market.
#
# **1.** G2 is refitted and can give 40 MW of reserve. What are the two prices now?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
refit = ml.clear(example.change("reserve_offers", "G2", mw=40))
say(
    f"Energy stays at {refit.prices['lmp'].item():g}, and reserve falls to {refit.reserve_prices['price'].item():g}. "
    f"All the reserve now fits in G2's spare capacity, so nobody gives anything up."
)

# %% [markdown]
# **2.** G1 does not trust the market, and adds its opportunity cost of 30 to its reserve offer. What happens to the dispatch and to the reserve price?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
twice = ml.clear(example.change("reserve_offers", "G1", price=30))
say(
    f"G1 still produces {twice.dispatch['mw'][0]:g} MW, because no other unit can give its reserve. The reserve price "
    f"rises to {twice.reserve_prices['price'].item():g}: the offer, and the opportunity cost again."
)

# %% [markdown]
# **3.** Demand rises to 180 MW, and the requirement may go unmet at a penalty of 300 per MW. What is the energy price?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
tight = example.change("demand", "Town", mw=180).change("reserve_requirements", "Synchronized", penalty=300)
tight = ml.clear(tight)
say(
    f"It is {tight.prices['lmp'].item():g}. Both units are full, and reserve is {tight.violations['mw'].item():g} MW "
    f"short. The next MW comes from G1, at 20, which gives up a MW of reserve at the penalty of 300."
)

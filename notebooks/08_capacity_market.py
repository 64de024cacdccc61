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
# # Capacity market
#
# **A national capacity auction buys the cheapest offers wherever they are. How should it be corrected so that every area stays reliable?**
#
# Option 1 splits the auction where ties would be overloaded, and option 2-1 adds offers until each area and block has a minimum; both are simple, but MW that fit on the ties need not make an area reliable. Option 2-1 judged by reliability, and option 2-2, add capacity until each area's computed EUE meets the standard. The first may buy next door when that is cheaper, while the second buys only at home and then drops up to as much elsewhere.
#
# ## 要点
#
# **全国一律の容量オークションでは、場所を問わず安い電源から約定します。すべてのエリアで供給信頼度を保つには、どのように補正すべきでしょうか。**
#
# 案1は連系線潮流が空容量を超える箇所で市場を分断し、案2-1は各エリア・各ブロックの最低確保量を満たすまで電源を追加します。どちらも簡明ですが、連系線の範囲に収まっていても供給信頼度を満たすとは限りません。案2-1を供給信頼度で判断する方式と、案2-2では、各エリアの供給力不足量の期待値（EUE）が基準内に収まるまで電源を追加します。前者は安ければ他エリアからも調達するのに対し、案2-2は不足エリアでのみ追加し、その分を他エリアの高い電源から可能な範囲で減らします。
#
# ## Sources and parameters
#
# This chapter follows 「約定方法（市場分断）の検討に向けた論点整理について」 (OCCTO, 12 July 2018), which sets out the options and leaves the choice open. It describes proposals of that date, not today's rules. Its first example is printed in full. For the others we reconstruct what it left out, including the reliability that it only assumes. The source counts in 万kW, which is 10 MW; we use MW except when comparing with it.
#
# Change these values and run the notebook again to see your own version.

# %% tags=["parameters"]
tie_mw: float = 100  # free capacity of the tie in the example of option 1
eue_standard: float = 0.048  # nine areas: kWh per kW of peak demand, a year
assistance: str = "own-area-first"  # nine areas: or "equal-rate"
neighbour_cap: float = 0  # nine areas: such as 1.5 (× a neighbour); 0 for none
seed: int = 0  # nine areas: of the random draws

# %%
import pandas as pd

import marketlib as ml
from marketlib.capacity import clear_capacity
from marketlib.report import against_source, charts, check_parameters, key_figures, one_of, say, slider, source, table

check_parameters(globals())
one_of("assistance", assistance, ["own-area-first", "equal-rate"])


def show_log(result, caption):
    log = result.log.filter(["action", "unit", "mw", "price", "reason", "short_areas"])
    table(log.rename(columns={"price": "¥/kW", "short_areas": "Short"}), caption, decimals=0)


# %% [markdown]
# ## The national auction, by hand
#
# A capacity market (容量市場) pays units for being there, in yen per kW for a year. Offers are accepted from the cheapest until the demand curve wants no more, and the last one accepted sets the price. A unit is taken whole unless its offer says that it is divisible.
#
# In the source's first example, block 1 offers five units of 100 MW at 1,000 to 5,000 ¥/kW. Block 2 offers five at 6,000, 7,000, 8,000, 9,000 and 9,000. Each block needs 300 MW.

# %%
first = ml.example_case("capacity_option1")
national = clear_capacity(first, "1")
finding = "The nation buys five units in block 1 and one in block 2, at 6,000 ¥/kW"
charts.curves({"Both blocks": (national.curves(), 6000)}, finding, top=10_000, unit="¥/kW")

# %% [markdown]
# ## Option 1: split on flows
#
# Block 1 has sold 500 MW and needs 300, so 200 MW must be able to flow to block 2. The source's tie has 300 MW of free capacity (空容量), so that is the end of it. With less than 200, the auction splits just as the [spot market](05_market_splitting.ipynb) does: the tie is filled, and each side clears against its own demand. Reliability is checked only afterwards.

# %%
split = clear_capacity(first.change("ties", "AB", limit_mw=tie_mw), "1")
flow, prices = split.flows["mw"].item(), split.areas.set_index("area")["price"]
sides = {"Block 1": 300 + flow, "Block 2": 300 - flow}
panels = {name: (split.curves([name], mw), prices[name]) for name, mw in sides.items()}
finding = f"With {tie_mw:g} MW free, block 1 clears at {prices.iloc[0]:,g} and block 2 at {prices.iloc[1]:,g} ¥/kW"
charts.curves(panels, finding, top=10_000, unit="¥/kW")
show_log(split, "Option 1, step by step")
source("split_on_flows")

# %% [markdown]
# This comparison, like the later ones, uses the source's own figures whatever the parameters above.

# %%
against_source("option1")

# %% [markdown]
# **Try it.** Move the slider to see the two prices meet as the tie widens.


# %%
def with_tie(mw):
    run = clear_capacity(first.change("ties", "AB", limit_mw=mw), "1")
    sent, (left, right) = run.flows["mw"].item(), run.areas["price"]
    drawn = {
        "Block 1": (run.curves(["Block 1"], 300 + sent), left),
        "Block 2": (run.curves(["Block 2"], 300 - sent), right),
    }
    charts.curves(drawn, f"Block 1 clears at {left:,g} and block 2 at {right:,g} ¥/kW", top=10_000, unit="¥/kW")


slider("Free capacity of the tie in MW", [0, 100, 200, 300], with_tie, start=tie_mw)

# %% [markdown]
# ## Option 2-1: floors for areas and blocks
#
# A floor (最低限確保する供給予備力) is what an area must have at home even if it imports all that its ties can carry. That is not enough by itself, since its neighbours may have nothing to send. So each block of neighbouring areas has a floor too. With $R_a$ for what area $a$ needs, $F_S$ for the free capacity into a set of areas $S$, and $x_i$ for the MW awarded to offer $i$:
#
# $$\sum_{i \in S} x_i \ge \sum_{a \in S} R_a - F_S.$$
#
# The source checks the areas first and then the blocks, adding the cheapest offers inside each. Its floors are 50,000 MW for C, 70,000 for B+C and 80,000 for all three. From its totals we reconstruct national awards of 10,000 MW in A, 16,000 in B and 45,000 in C. The offers are ours.

# %%
second = ml.example_case("capacity_floors")
table(
    second.units.merge(second.capacity_offers)[["unit", "bus", "max_mw", "price"]].set_axis(
        ["Unit", "Area", "MW", "¥/kW"], axis=1
    ),
    "The offers",
)
floors = clear_capacity(second, "2-1")
panels = {"Nation": (floors.curves(), 2000), "Floor of C": (floors.curves(["C"], 50_000), 3000)}
panels["Floor of B+C"] = (floors.curves(["B", "C"], 70_000), 3200)
charts.curves(panels, "Each floor that binds raises the price inside it", top=4500, unit="¥/kW")
show_log(floors, "Option 2-1 with floors, step by step")
paid = ", ".join(f"{row.price:,.0f} in {row.area}" for row in floors.areas.itertuples())
say(f"An area gets the highest price of any floor that it lies in, so the final prices are {paid}.")
against_source("floors")

# %% [markdown]
# ### Cheapest first is not always cheapest
#
# The aim is the least cost for the nation, which is to minimise $\sum_i c_i x_i$ over all the floors at once, with $c_i$ the price offered. Taking one floor at a time can miss that in two ways. A cheap unit may be far larger than is needed. And where blocks overlap, one offer in the overlap can serve both.

# %%
METHODS = ["Cheapest first adds", "Costing", "Least cost adds", "Costing "]


def by_method(case, **form):
    """What option 2-1 adds by each method, and at what cost."""
    for method in ("cheapest-first", "least-cost"):
        added = clear_capacity(case, "2-1", method=method, **form).log.query("action == 'add'")
        yield from (", ".join(added["unit"]), added["mw"] @ added["price"] / 1e6)


variants = {
    "The source's floors": second,
    "Only C ≥ 46,000": second.replace(capacity_floors={"areas": ["C"], "mw": [46_000]}),
    "A+B ≥ 30,000 and B+C ≥ 65,000": second.replace(capacity_floors={"areas": ["A+B", "B+C"], "mw": [30_000, 65_000]}),
}
rows = [(name, *by_method(case)) for name, case in variants.items()]
table(pd.DataFrame(rows, columns=["Floors (MW)", *METHODS]), "Cost of the additions as offered, in billion yen", 1)
source("fill_cheapest_first", "fill_at_least_cost")

# %% [markdown]
# Least cost here means least *offered* cost. It can pick a small dear unit, which then sets the price for its whole area, so consumers may pay more.
#
# ## Judged by reliability: option 2-1 against option 2-2
#
# Instead of floors, the test can be each area's [computed EUE](07_reliability.ipynb). In the source's comparison, B is short. It can be cured by 500 MW at home, or by 520 MW in A, because under own area first a MW next door helps a little less. Other areas cannot help. The source assumes those figures; we built a system in which they come out of the calculation.
#
# Option 2-1 takes the offer that is cheapest per MW of help, wherever it is. Option 2-2 looks only in the short area.

# %%
third = ml.example_case("capacity_shortfall")
losing = third.units.merge(third.capacity_offers).query("price > 1000")[["unit", "max_mw", "price"]]
table(losing.set_axis(["Unit", "MW", "¥/kW"], axis=1), "The offers that lose the national auction, at 1,000 ¥/kW")
anywhere, at_home = clear_capacity(third, "2-1", criterion="reliability"), clear_capacity(third, "2-2")
panels = {
    "2-1: A and B": (anywhere.curves(["A", "B"], 70_020), 1400),
    "2-2: B alone": (at_home.curves(["B"], 55_000), 1800),
}
charts.curves(panels, "Buying next door takes 20 MW more, at a lower price", top=2000, unit="¥/kW", within_mw=700)
show_log(anywhere, "Option 2-1 judged by reliability")
show_log(at_home, "Option 2-2")
say(
    "The last row is option 2-2's attempt to drop as much elsewhere, explained below. Here we lump the other areas' capacity into one made-up unit, so nothing can go."
)
source("add_cheapest_help")

# %%
against_source("option21")
against_source("option22")

# %% [markdown]
# Cheapest first can miss the least cost here too. It finds it with the source's offers, but not if A2 asks 2,000.

# %%
rows = [("As printed", *by_method(third, criterion="reliability"))]
rows.append(("A2 asks 2,000", *by_method(third.change("capacity_offers", "A2", price=2000), criterion="reliability")))
table(pd.DataFrame(rows, columns=["Offers", *METHODS]), "Cost of the additions as offered, in billion yen")

# %% [markdown]
# ## Option 2-2: the five steps
#
# 1. Clear nationally, at a price α.
# 2. Add up each area's awards.
# 3. Compute each area's EUE.
# 4. In an area that misses its standard, add its cheapest losing offers until it meets it. The last sets its price, β.
# 5. Drop as much again from the dearest awards elsewhere, so long as every area stays within its standard. The dearest that is left sets the price there, γ.
#
# The source leaves the details of step 5 open. We stop at the first award that cannot go, either because some area would then be short or because it is larger than what is left to drop. So no offer below γ is turned away.
#
# In the source's story, area E alone is short, by 200 MW. The nine areas here are our reconstruction.

# %%
steps = clear_capacity(ml.example_case("capacity_correction"), "2-2")
areas = steps.areas.set_index("area")
others, alpha = areas.drop(index="E"), steps.summary["national_price"]
panels = {
    "Step 1: nation (α)": (steps.curves(), alpha),
    "Step 4: E (β)": (steps.curves(["E"], areas["awarded_mw"]["E"]), areas["price"]["E"]),
}
panels["Step 5: others (γ)"] = (steps.curves(list(others.index), others["awarded_mw"].sum()), others["price"].iloc[0])
charts.curves(
    panels, "E's price rises above the national one, and everyone else's falls", top=13_000, unit="¥/kW", within_mw=1200
)
show_log(steps, "Option 2-2, step by step")
against_source("correction")
source("add_and_drop", "drop_dearest")

# %% [markdown]
# ## The options side by side, on nine areas
#
# The fleet, its offers and the year are **made up**. We gave existing units in Hokkaido and Kyushu dearer offers, so that there is something to correct. The demand curve is that of Japan's auction for fiscal 2025 and the standard is that of 2022, both at second hand. For option 1 and for the floors, each area needs a part of the nation's demand in proportion to its peak.
#
# Every option is judged on the same random draws, so a difference between them is not noise from drawing again. But an area that ends very near its standard can fall on the other side with other draws, and that can change the awards and the price for everyone. Try several values of `seed` before you quote a payment.

# %%
year = ml.example_case("japan_nine_area_year").with_settings(eue_standard=eue_standard)
common = {"assistance": assistance, "neighbour_cap": neighbour_cap or None, "seed": seed}
results = {
    "1": clear_capacity(year, "1", **common),
    "2-1 floors": clear_capacity(year, "2-1", **common),
    "2-1 reliability": clear_capacity(year, "2-1", criterion="reliability", **common),
    "2-2": clear_capacity(year, "2-2", **common),
}
start = results["2-2"].summary
finding = (
    f"The made-up national auction awards {start['national_auction_mw']:,.0f} MW at {start['national_price']:,.0f} ¥/kW"
)
charts.curves({"Nation": (results["1"].curves(), start["national_price"])}, finding, 16_000, "¥/kW", within_mw=15_000)
show_log(results["2-2"], "Option 2-2 on the nine areas")

# %%
by_area = {name: result.areas.set_index("area") for name, result in results.items()}
eue = pd.DataFrame({name: areas["eue_kwh_per_kw"] for name, areas in by_area.items()})
eue["± (2-2)"] = by_area["2-2"]["eue_stderr"] / by_area["2-2"]["peak_mw"]
table(eue.reset_index(), f"EUE by option, in kWh per kW. The standard is {eue_standard:g}", decimals=3)
table(
    pd.DataFrame({name: areas["price"] for name, areas in by_area.items()}).reset_index(),
    "Prices by option, in ¥/kW",
    0,
)

# %%
rows = {}
for name, result in results.items():
    totals, short = result.summary, result.areas.query("shortfall_mw > 0")
    rows[name] = {
        "MW added": f"{totals['added_mw']:,.0f}",
        "MW dropped": f"{totals['dropped_mw']:,.0f}",
        "Cost as offered (billion yen)": f"{totals['cost'] / 1e9:,.1f}",
        "Payment (billion yen)": f"{totals['payment'] / 1e9:,.1f}",
        "National EUE (MWh)": f"{totals['reliability']['eue_mwh']:,.0f}",
        "Still short, by about (MW)": ", ".join(
            f"{row.area} {round(row.shortfall_mw, -1):,.0f}" for row in short.itertuples()
        )
        or "none",
    }
table(pd.DataFrame(rows).rename_axis("Option").reset_index(), "The four ways compared, on a made-up fleet")
for note in results["2-2"].summary["notes"]:
    say(f"Note on option 2-2: {note}")

# %%
key_figures(
    {
        "Price in block 1 (¥/kW)": prices.iloc[0],
        "Price in block 2 (¥/kW)": prices.iloc[1],
        **{
            f"Nine areas: payment, option {name} (billion yen)": run.summary["payment"] / 1e9
            for name, run in results.items()
        },
    }
)

# %% [markdown]
# ## What to take away
#
# - Option 1 and floors ask whether the MW fit on the ties. They do not see the size of units, outages of the ties, or when each area's demand peaks, so an area can pass them and miss its standard.
# - Judging by reliability meets the standard when there are offers enough. The awards then rest on a calculation with a sampling error, so its inputs and its random draws become part of the rule.
# - Option 2-1 only adds, so it buys more than the demand curve asked for. Option 2-2 takes back what it can, which also lowers the price paid to everyone outside the short areas.
# - Cost as offered and payment can rank the options differently. A small change in the last offer accepted is paid on every kW in its areas.
#
# **What the model leaves out.** Offers are the same under every option, although an owner in an area that is likely to be short has reason to ask more. A unit that loses closes, whereas real ones may stay. Units count for their full size, and solar and wind help reliability without counting towards the demand curve. There are no transitional deductions, later auctions or penalties, and we do not model how the payment is shared among retailers.
#
# ## Exercises
#
# **1.** In the first example with 100 MW free, cap each price at 1.5 times its neighbour's. Published prices of split areas suggest such a cap. What is saved, if an award above the cap is still paid its own offer?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
free, capped = (clear_capacity(first.change("ties", "AB", limit_mw=100), "1", neighbour_cap=cap) for cap in (None, 1.5))
say(
    f"Block 2's price falls from 7,000 to {capped.areas['price'][1]:,.0f}. B2 still gets its 7,000, so only B1 is paid "
    f"less, and the saving is ¥{(free.summary['payment'] - capped.summary['payment']) / 1e6:,.0f} million. The awards do not change."
)

# %% [markdown]
# **2.** In the comparison of options 2-1 and 2-2, B2 and B3 withdraw their offers and close. What does each option do?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
fewer = third.replace(
    units=third.units.query("unit not in ['B2', 'B3']"),
    capacity_offers=third.capacity_offers.query("unit not in ['B2', 'B3']"),
)
anywhere, at_home = clear_capacity(fewer, "2-1", criterion="reliability"), clear_capacity(fewer, "2-2")
say(
    f"Option 2-1 still adds {', '.join(anywhere.log['unit'][1:])}. Option 2-2 runs out of offers after B1, and leaves B "
    f"{at_home.areas['shortfall_mw'].max():.0f} MW short although A has capacity that would cure it."
)

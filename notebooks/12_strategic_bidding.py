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
# # Strategic bidding
#
# **The earlier chapters take offers to be costs. What happens when sellers know that they can move the price?**
#
# A seller that moves the price gains by selling less, and some trades that were worth making are lost. How much depends on the rivals: two firms that compete on quantity keep the price far above cost, while two that compete on price, with capacity to spare, keep none of the margin. In a power market spare capacity comes and goes by the hour, and so does market power.
#
# ## 要点
#
# **これまでの章では入札価格を費用とみなしてきました。売り手が価格を動かせると知っている場合、何が起こるのでしょうか。**
#
# 価格を動かせる売り手は供給を絞ることで利益を増やせるため、本来成立すべき取引の一部が失われます。その程度は競争相手しだいで、2社が数量で競争すれば価格は費用を大きく上回り、余力のある2社が価格で競争すれば費用まで下がります。電力市場では余力が時間帯ごとに変わるため、市場支配力も時間帯ごとに変わります。
#
# ## Sources and parameters
#
# This chapter follows *U.S. Electricity Market Introduction & Work Experiences* (seminar at National Tsing Hua University, 19 March 2021). Its inputs are as printed. The figure with its monopoly answers is missing from our copy, and its tables of profit are damaged, so we compute those afresh. The last experiment is ours.
#
# Change these values and run the notebook again to see your own version.

# %% tags=["parameters"]
cost_a: float = 20  # marginal cost of the first of two firms; under 100
cost_b: float = 20  # and of the second
owner: str = "Tokyo Incumbent"  # nine areas: who tries markups
slots: list[int] = [8, 36]  # nine areas: the half-hours in which it tries them

# %%
import numpy as np
import pandas as pd

import marketlib as ml
from marketlib import competition as mp
from marketlib.exchange import one_part_case
from marketlib.report import against_source, charts, check_parameters, key_figures, one_of, say, source, table

check_parameters(globals())

# %% [markdown]
# ## Monopoly, by hand
#
# Buyers pay $20 - 2Q$ for $Q$ MW, and one firm has a marginal cost of $2 + Q$. If it took the price as given, it would sell until the two met: 6 MW at 8 $/MWh.
#
# But each MW more lowers the price on all the others, so it brings in only $20 - 4Q$, the marginal revenue (限界収入). That meets marginal cost at 3.6 MW, where the price is 12.8. The 2.4 MW that go unsold were worth more to buyers than they cost. That triangle, ½ × 2.4 × (12.8 − 5.6) = 8.64, is the deadweight loss (死荷重).

# %%
firm, q = mp.firms([2], rise=1), np.linspace(0, 6, 7)
curves = pd.DataFrame({"Demand": 20 - 2 * q, "Marginal cost": 2 + q}, q)
taking, alone = mp.competitive(firm, 20, 2), mp.monopoly(firm, 20, 2)
finding = f"Under competition, consumers gain {taking.consumer_surplus:g} and the producer {taking.producer_surplus:g}"
charts.surplus(curves, taking.mw, finding, "$/MWh")
finding = f"Under monopoly they gain {alone.consumer_surplus:g} and {alone.producer_surplus:g}, and {alone.deadweight_loss:g} is lost"
charts.surplus(curves.assign(**{"Marginal revenue": 20 - 4 * q}), alone.mw, finding, "$/MWh")
against_source("monopoly")

# %% [markdown]
# The source's firm also has a fixed cost of 3, which changes its profit and none of its choices.
#
# ## Two players: Nash equilibrium
#
# With a rival, the best choice depends on the rival's. A Nash equilibrium (ナッシュ均衡) is a pair of choices from which neither player gains by moving alone. In the prisoner's dilemma, each does better by confessing whatever the other does, and both end up worse off than if they had kept silent.

# %%
years = pd.DataFrame([[2, 10], [1, 5]], ["Silent", "Confesses"], ["Silent", "Confesses"])
shown = (years.astype(str) + ", " + years.T.astype(str)).add_prefix("Second: ").rename_axis("First")
table(shown.reset_index(), "Years in prison for the first and the second")
found = mp.nash_equilibria(-years, -years.T).iloc[0]
say(
    f"The only equilibrium is ({found['first']}, {found['second']}). Two sellers who would both gain from a high price face the same trap."
)
source("nash_equilibria")

# %% [markdown]
# ## Cournot: competing on quantity
#
# Now buyers pay $P = 200 - Q_A - Q_B$, and each firm chooses its MW. With $b$ for the slope of demand and $c_i$ for its marginal cost, firm $i$ sells until
#
# $$P - b \, Q_i = c_i.$$
#
# So its best response to the rival's MW is $Q_A = (200 - c_A - Q_B)/2$. The equilibrium is where the two responses cross.

# %%
two, q = mp.firms([cost_a, cost_b]), np.arange(0, 181, 2)
found = mp.cournot(two, 200, 1)
a_mw, b_mw = found.firms["mw"]
responses = pd.DataFrame({"B's best response": (200 - cost_b - q) / 2, "A's best response": 200 - cost_a - 2 * q}, q)
charts.lines(
    responses.where(responses >= 0),
    f"The best responses cross at {a_mw:.4g} and {b_mw:.4g} MW",
    "A's output (MW)",
    "B's output (MW)",
)
say(
    f"The firms sell {found.mw:.4g} MW at a price of **{found.price:.4g}**, and earn {found.firms['profit'][0]:,.0f} and {found.firms['profit'][1]:,.0f}."
)
source("equilibrium_output")

# %% [markdown]
# The source finds this on a grid of quantities. A grid can add equilibria, where the best response falls between two of its points.

# %%
first, second = mp.quantity_game(
    two, 200, 1, range(max(2 * round(min(a_mw, b_mw) / 2) - 10, 0), 2 * round(max(a_mw, b_mw) / 2) + 11, 2)
)
stable = mp.nash_equilibria(first, second)
charts.heat_map(
    first,
    f"The rings mark the grid's {len(stable)} equilibria",
    "A's output (MW)",
    "B's output (MW)",
    "A's profit ($)",
    marks=stable,
)
against_source("cournot")

# %% [markdown]
# ## Bertrand: competing on price
#
# Let each firm name a price instead. The cheaper takes the whole market, and equal prices share it. Any price above the rival's cost can be undercut, so with equal costs the margin vanishes. On the source's grid of even prices, (22, 22) is stable too, because undercutting to 20 would earn nothing.

# %%
low, high = 2 * round(min(cost_a, cost_b) / 2), 2 * round(max(cost_a, cost_b) / 2)
first, second = mp.price_game(two, 200, 1, range(low - 10, high + 9, 2))
stable = mp.nash_equilibria(first, second)
finding = f"The grid has {len(stable)} equilibria; with no grid the price is {mp.bertrand(two, 200, 1).price:.4g}"
charts.heat_map(first, finding, "A's price ($/MWh)", "B's price ($/MWh)", "A's profit ($)", marks=stable)
against_source("bertrand")

# %% [markdown]
# ## More firms
#
# Under Cournot, each new firm with the same cost cuts the margin by less than the one before. Under Bertrand two are enough, but only if each could serve the whole market. Power stations seldom can.

# %%
counts = [1, 2, 3, 4, 5, 7, 10, 15, 20]
models = {"Cournot": mp.cournot, "Bertrand": mp.bertrand}
prices = pd.DataFrame(
    {name: [model(mp.firms([cost_a] * n), 200, 1).price for n in counts] for name, model in models.items()}, counts
)
finding = f"With a cost of {cost_a:g}, five Cournot firms still charge {prices['Cournot'][5]:.0f}"
charts.lines(prices, finding, "Number of firms", "Price ($/MWh)")

# %% [markdown]
# ## One owner in a whole market
#
# In the markets of this book demand hardly responds to price, so what limits a seller is its rivals' spare capacity. We take the [made-up nine-area summer day](05_market_splitting.ipynb), let one owner raise all its offers by the same markup, and clear again. Everyone else offers at cost. **The owners are made up too**, and describe no real company.

# %%
day = one_part_case(ml.example_case("japan_nine_area"))
one_of("owner", owner, sorted(set(day.units["owner"])))
gains, rows = {}, []
for slot in slots:
    one_of("slots", slot, range(1, 49))
    now = {name: getattr(day, name).query("period == @slot").assign(period=1) for name in ("demand", "availability")}
    tried = mp.best_strategy(day.replace(**now), owner, [0.05, 0.1, 0.2, 0.3, 0.5, 0.75, 1], tie_rule="last").table
    name, best = f"{(slot - 1) // 2}:{(slot - 1) % 2 * 30:02}", tried.query("best").iloc[0]
    gains[name] = tried.set_index(100 * tried["markup"])["gain"] / 1e6
    rows.append(
        (
            name,
            f"{best['markup']:.0%}",
            tried["average_price"][0],
            best["average_price"],
            2 * tried["mwh"][0],
            2 * best["mwh"],
        )
    )
finding = "The made-up owner gains up to " + " and ".join(
    f"¥{gain.max():.0f} million at {name}" for name, gain in gains.items()
)
charts.lines(pd.DataFrame(gains), finding, "Markup (%)", "Gain in the half-hour (million yen)")
columns = ["From", "Best markup", "Price at cost", "Price then", "MW at cost", "MW then"]
table(pd.DataFrame(rows, columns=columns), f"The made-up {owner}. Prices are national averages, in ¥/kWh")

# %% [markdown]
# The owner gives up sales to get a higher price on the rest. That pays best when its rivals have little to spare. If demand cannot be met without it at all, a larger markup than any here pays more still. The [next chapter](13_market_power_mitigation.ipynb) tests for that.

# %%
key_figures(
    {
        "Cournot price": found.price,
        "Bertrand price": mp.bertrand(two, 200, 1).price,
        **{f"Nine areas: best markup from {row[0]}": row[1] for row in rows},
    }
)

# %% [markdown]
# ## What to take away
#
# - Market power moves money from buyers to sellers. The deadweight loss is the smaller part of what buyers lose, and with demand that hardly responds it is smaller still.
# - The same two firms give very different prices under Cournot and under Bertrand. Neither is a forecast; they bracket what rivalry can do.
# - A table of payoffs can have several equilibria, or none. Look for them all.
# - An owner's power depends on the hour, through what its rivals have to spare.
#
# **What the model leaves out.** Each game is played once, by firms that know everything and have sold nothing ahead. Contracts and an owner's own retail customers weaken its reason to raise the price, and meeting every day makes tacit agreement easier. In the last experiment the rivals do not respond.
#
# ## Exercises
#
# **1.** In the source's Cournot example, firm B can produce at most 30 MW. What happens to the price?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
held = mp.cournot(mp.firms([20, 20], max_mw=[200, 30]), 200, 1)
say(
    f"A answers 30 with (180 − 30) ÷ 2 = {held.firms['mw'][0]:g} MW, so the price rises from 80 to {held.price:g}. A makes up only half of what B lacks."
)

# %% [markdown]
# **2.** In the source's Bertrand example, each firm can produce at most 100 MW. Is a price of 20 still stable?

# %% jupyter={"outputs_hidden": true, "source_hidden": true} tags=["solution"]
game = mp.price_game(mp.firms([20, 20], max_mw=100), 200, 1, range(20, 81, 2))
say(
    f"No. Against 20, a firm can ask 60, sell the 40 MW that its rival cannot, and earn {game[0].loc[60, 20]:,.0f}. The rival then "
    f"follows it up, and the undercutting starts again. This grid has {len(mp.nash_equilibria(*game))} equilibria."
)

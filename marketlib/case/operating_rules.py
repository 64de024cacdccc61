"""The operating rules that a case uses, and the refusal of those that a job cannot honour."""

from collections.abc import Callable
from dataclasses import dataclass

import pandas as pd

from marketlib.case.case import Case
from marketlib.errors import MarketError, some


@dataclass(frozen=True)
class Rule:
    """`names` gives what has the rule in a case. `remedy` says how to do without it."""

    what: str
    names: Callable[[Case], pd.Series]
    remedy: str


def refuse_rules(case: Case, job: str, *rules: Rule) -> None:
    """Raise if the case uses any of these, so that the job never passes over one."""
    faults = [
        f"{job} cannot honour {rule.what}: {some(names.unique())}. {rule.remedy}"
        for rule in rules
        if len(names := rule.names(case))
    ]
    if faults:
        raise MarketError("\n".join(faults))


def limits_by_period(table: str) -> Rule:
    def names(case: Case) -> pd.Series:
        rows: pd.DataFrame = getattr(case, table)
        return rows.iloc[:, 0][rows["period"].notna() if "period" in rows else []]

    remedy = f"In {table}, give each one row with a blank period, such as its lowest limits."
    return Rule(f"limits by period in {table}", names, remedy)


def constraints_where(what: str, chosen: Callable[[Case, pd.DataFrame], pd.Series]) -> Rule:
    """The constraints that have a term which is `chosen`."""

    def names(case: Case) -> pd.Series:
        terms = case.constraint_terms
        return terms["constraint"][chosen(case, terms)] if len(terms) else terms["constraint"]

    remedy = "To go on without them, remove their rows from constraints and constraint_terms."
    return Rule(what, names, remedy)


def constraints_on(what: str, *kinds: str) -> Rule:
    return constraints_where(f"constraints on {what}", lambda _, terms: terms["kind"].isin(kinds))


ON_FLOWS = constraints_on("flows", "flow")
ON_UNITS = constraints_on("units", "output", "on", "start", "reserve")
RESERVE_TIES = Rule(
    "reserve across ties",
    lambda case: case.ties["tie"][case.ties["carries_reserve"].to_numpy(dtype=bool)],
    "To go on without it, set carries_reserve to no in ties.",
)
RESERVOIRS = Rule(
    "the inflow of reservoirs",
    lambda case: case.storage["unit"][case.storage["inflow_mw"] > 0],
    "Take each out of storage, and give it offers and an availability that its water can sustain.",
)

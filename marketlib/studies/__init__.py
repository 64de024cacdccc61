"""Experiments that the chapters run, built from cases and `clear` alone."""

from marketlib.studies.pricing_rules import clear_by_each_rule, compare_pricing
from marketlib.studies.procurement import compare_procurement
from marketlib.studies.raw_prices import prices_by_solver
from marketlib.studies.worked_examples import reproduce

__all__ = [
    "clear_by_each_rule",
    "compare_pricing",
    "compare_procurement",
    "prices_by_solver",
    "reproduce",
]

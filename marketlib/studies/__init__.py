"""Experiments that the chapters run, built from cases and `clear` alone."""

from marketlib.studies.procurement import compare_procurement
from marketlib.studies.worked_examples import reproduce

__all__ = ["compare_procurement", "reproduce"]

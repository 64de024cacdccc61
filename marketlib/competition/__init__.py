"""Market power: how firms behave, the tests that detect it, and mitigation."""

from marketlib.competition.costs import default_bids, opportunity_offers
from marketlib.competition.games import nash_equilibria, price_game, quantity_game
from marketlib.competition.mitigation import Mitigation, conduct_and_impact, mitigate
from marketlib.competition.oligopoly import (
    Equilibrium,
    bertrand,
    competitive,
    cournot,
    firms,
    monopoly,
)
from marketlib.competition.owners import Screen
from marketlib.competition.paths import pivotal_test
from marketlib.competition.strategy import best_strategy
from marketlib.competition.structure import concentration

__all__ = [
    "Equilibrium",
    "Mitigation",
    "Screen",
    "bertrand",
    "best_strategy",
    "competitive",
    "concentration",
    "conduct_and_impact",
    "cournot",
    "default_bids",
    "firms",
    "mitigate",
    "monopoly",
    "nash_equilibria",
    "opportunity_offers",
    "pivotal_test",
    "price_game",
    "quantity_game",
]

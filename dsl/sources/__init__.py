"""Sources of scenarios and trees: from evaluated arguments to a `Timeline`."""

from levc.dsl.sources.arguments import Argument, Column, Context, Source
from levc.dsl.sources.distributions import Scenarios
from levc.dsl.sources.free_lunch import arbitrage
from levc.dsl.sources.growth import check_repeated, repeated
from levc.dsl.sources.periods import one_period, scenarios, windows
from levc.dsl.sources.signatures import SOURCES, bind
from levc.dsl.sources.tables import sheet
from levc.dsl.sources.trees import is_generated, tree

__all__ = [
    "SOURCES",
    "Argument",
    "Column",
    "Context",
    "Scenarios",
    "Source",
    "arbitrage",
    "bind",
    "check_repeated",
    "is_generated",
    "one_period",
    "repeated",
    "scenarios",
    "sheet",
    "tree",
    "windows",
]

"""Sources of scenarios and trees: from evaluated arguments to a `Timeline`."""

from levc.dsl.sources.arguments import Argument, Column, Context, Source

__all__ = ["Argument", "Column", "Context", "Source"]

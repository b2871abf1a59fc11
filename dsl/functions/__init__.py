"""The functions of the language. Each is one `define(...)` in any module of this folder."""

from importlib import import_module
from pkgutil import iter_modules

from levc.dsl.functions.entry import FUNCTIONS, Function

for _module in iter_modules(__path__):
    import_module(f"{__name__}.{_module.name}")

__all__ = ["FUNCTIONS", "Function"]

"""The default search for a linear model that has scenarios' flags or windows."""

from __future__ import annotations

import math
import time
from contextlib import suppress
from itertools import islice

from levc.compiler.methods.integer.clock import portion
from levc.compiler.methods.integer.intervals import Infeasible
from levc.compiler.methods.integer.parts import Part
from levc.compiler.methods.integer.search import Search
from levc.compiler.methods.integer.tightening import LEAN, branch, tightened
from levc.compiler.methods.integer.tree import Engine, Tree, Unsolvable, suits
from levc.compiler.methods.integer.windows import Windows, has_windows

_FIRST_LOOK = 300  # nodes, after which a better solution earns a second tightening
_STRIDE = 20  # nodes between two reports


def by_structure(search: Search) -> bool:
    """False where this gave no proof. The solver then gets the model as it is."""
    if not (search.is_flag.any() or has_windows(search)):
        return False
    search.method = "tightened"
    with suppress(Infeasible):
        part = search.whole.within(search.box())
        if has_windows(search):
            with suppress(Unsolvable):
                return _by_windows(search, part)
        part = _tightened(search, part)
        if search.whole.budgets.count == 1 and suits(part):
            with suppress(Unsolvable):
                _by_tree(search, part)
        return _by_solver(search, part)
    return False


def _by_solver(search: Search, part: Part, seconds: float = math.inf) -> bool:
    if search.closed:
        return True
    settings = portion(search.watched(), 1.0, seconds)
    solution = branch(part, settings, search.x, **({} if search.x is None else LEAN))
    search.take(solution, part)
    return search.proven_by(solution)


def _by_windows(search: Search, part: Part) -> bool:
    """Prices close the last of a gap slowly if at all, so the solver gets turns at the whole."""
    started, windows = time.monotonic(), Windows(search, part)
    search.method = "windows"

    for _ in islice(windows.cycles(), 1, None):
        spent = time.monotonic() - started
        if _by_solver(search, _tightened(search, windows.strengthened(), spent / 2), spent / 2):
            return True
    return search.closed or _by_solver(search, _tightened(search, windows.strengthened()))


def _tightened(search: Search, part: Part, seconds: float = math.inf) -> Part:
    if not search.closed:
        search.report("tightening the big-Ms")
        part, bound = tightened(part, search.best, search.settings, portion(search.settings, 0.2, seconds))
        search.prove(min(bound, search.best))
    return part


def _by_tree(search: Search, part: Part, restart: bool = True) -> None:
    tree, start, before = Tree(Engine(part, search.settings), part.problem.cost), search.best, search.nodes
    while not (search.closed or tree.finished):
        try:
            for x in tree.grow(_STRIDE, search.best, search.allowed() / 2):
                search.rescue(part.lifted(x))
        finally:
            search.nodes = before + tree.engine.nodes
            search.prove(min(tree.bound, search.best) if search.x is not None or not tree.finished else None)
        search.report()
        if (
            restart
            and tree.engine.nodes >= _FIRST_LOOK
            and start - search.best > 0.2 * (search.best - search.bound)
        ):
            if suits(part := _tightened(search, part)):
                _by_tree(search, part, restart=False)
            return

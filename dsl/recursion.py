"""Room on the stack for the deepest expressions that the language allows."""

import sys
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

from levc.dsl.limits import OPERATIONS_DEEP

_FRAMES = 12 * OPERATIONS_DEEP

P = ParamSpec("P")
R = TypeVar("R")


def deep_recursion(function: Callable[P, R]) -> Callable[P, R]:
    """The limit is only ever raised: putting it back could pull it from under another thread."""

    @wraps(function)
    def with_room(*args: P.args, **kwargs: P.kwargs) -> R:
        if sys.getrecursionlimit() < _FRAMES:
            sys.setrecursionlimit(_FRAMES)
        return function(*args, **kwargs)

    return with_room

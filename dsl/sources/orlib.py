"""OR-Library `port` files: the number of assets, a mean and a deviation for each, then `i j correlation`."""

from __future__ import annotations

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.diagnostics import LevError, error
from levc.dsl.sources.arguments import Context
from levc.dsl.sources.distributions import Law
from levc.dsl.sources.laws import assembled, numbered
from levc.dsl.sources.moments import Moment
from levc.dsl.sources.signatures import Call


def orlib(call: Call, context: Context) -> Law:
    path = call.path()
    mean, stdev, correlation = _parse(context.files.text(path), path)
    names = numbered(len(mean))
    values = {"mean": mean, "stdev": stdev, "correlation": correlation}
    moments = {key: Moment(value, names, call.span, f"`{path}`") for key, value in values.items()}
    return assembled("normal", moments, None, context)


def _parse(text: str, path: str) -> tuple[Floats, Floats, Floats]:
    def fault(reason: str) -> LevError:
        hint = "it starts with the number of assets, then `mean stdev` for each, then `i j correlation`"
        return error("table-layout", f"`{path}` is not an OR-Library `port` file: {reason}", hint=hint)

    try:
        numbers = np.array(text.split(), dtype=np.float64)
    except ValueError:
        raise fault("it holds something other than numbers") from None
    if not len(numbers) or not np.isfinite(numbers).all() or numbers[0] < 1 or numbers[0] % 1:
        raise fault("it does not start with a count, or holds a number that is not finite")
    count = int(numbers[0])
    expected = 1 + 2 * count + 3 * count * (count + 1) // 2
    if len(numbers) != expected:
        raise fault(f"it holds {len(numbers):,} numbers, which does not fit {count:,.15g} assets")
    moments, pairs = numbers[1 : 1 + 2 * count].reshape(-1, 2), numbers[1 + 2 * count :].reshape(-1, 3)
    if not np.isin(pairs[:, :2], np.arange(1, count + 1)).all():
        raise fault(f"its assets are not numbered from 1 to {count}")
    first, second = pairs[:, :2].T.astype(np.int64) - 1
    correlation = np.full((count, count), np.nan)
    correlation[first, second] = correlation[second, first] = pairs[:, 2]
    for i, j in np.argwhere(np.isnan(correlation))[:1]:
        raise fault(f"it has no correlation for assets {i + 1} and {j + 1}")
    return moments[:, 0], moments[:, 1], correlation

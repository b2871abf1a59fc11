"""Which limit a model lacks, when a big-M has no finite value."""

from __future__ import annotations

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.ir import Columns, Exceedance, Switch
from levc.compiler.methods.integer.region import Region
from levc.dsl.diagnostics import LevError, error, listing


def needs_bound(item: Switch | Exceedance, region: Region, entry: int) -> LevError:
    if isinstance(item, Exceedance):
        subject = f"`{item.names.stem.removesuffix('_breach').rstrip('0123456789')}` on scenarios"
        needed, reach = "a bound on each scenario's loss", (item.loss,)
    else:
        subjects = dict.fromkeys(("buys", "sells", "round_trips"), "a fixed cost")
        subjects |= dict.fromkeys(("long", "short"), "`held`")
        subjects["short_above"] = subjects["short_below"] = (
            "this model would gain by paying for short positions that it does not have; ruling that out"
        )
        subject = subjects.get(item.names.stem, "a yes-or-no decision here")
        needed, reach = "a bound on the size of each position", item.reach  # type: ignore[assignment]
    message = f"{subject} needs {needed}, and the model sets none"
    return error("needs-bound", message, item.names.span, _hint(region, reach))


def _endless(region: Region, x: Affine) -> bool:
    return bool(np.isinf(region.surely(x)).any())


def _either_way(region: Region, columns: Columns) -> bool:
    return _endless(region, columns.affine()) or _endless(region, -columns.affine())


def _hint(region: Region, reach: tuple[Affine, ...]) -> str:
    ledger = {c.names.stem: c for c in reversed(region.ir.columns) if c.names.span is None and len(c)}
    used = np.concatenate([x.columns() for x in reach])
    own = [c for c in region.ir.columns if c.unit_unknown or (c.integer and c.names.stem != "lots")]
    own = [c for c in own if _either_way(region, c)]
    direct = [c for c in own if ((used >= c.start) & (used < c.where.stop)).any()]
    if not direct:
        if debt := ledger.get("debt"):
            lenders = list(debt.names.axes[-1])
            each = [debt.affine().take(slice(k, None, len(lenders))) for k in range(len(lenders))]
            free = [str(name) for name, x in zip(lenders, each, strict=True) if _endless(region, x)]
            if free and "amount" in ledger and not _endless(region, -ledger["amount"].affine()):
                return f"give {listing(free)} a `limit` in the `lenders` table"
            if free:
                return f"limit `leverage`, as in `leverage <= 2`, and give {listing(free)} a `limit`"
        if "amount" in ledger and _either_way(region, ledger["amount"]):
            return "limit `leverage`, as in `leverage <= 2`, or each `weight` on both sides"
    if own:
        name = (direct or own)[0].names.stem
        return f"bound `{name}` on both sides, as in `0 <= {name} <= 10`"
    if "buy" in ledger and _endless(region, ledger["buy"].affine()):
        return "limit `turnover`, as in `turnover <= 2`"
    return "limit each quantity inside it, so that its value is finite for every portfolio that is allowed"

"""Given positions, from a result, a table, or a mapping."""

from __future__ import annotations

import json
import re
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from os import PathLike, fspath
from pathlib import Path
from typing import Any

import numpy as np

from levc.dsl.arrays import Floats
from levc.dsl.data import Files, OutsidePath, ReadOptions, Sheet
from levc.dsl.data.grid import Origin
from levc.dsl.data.storage import locate, read_bytes, unpacked
from levc.dsl.diagnostics import Diagnostic, LevError, Span, error, listing
from levc.tables import Tabular, as_text

_GIVEN = "portfolio"  # the name of one that comes from memory
_PERCENT_LIKE = 20.0  # nobody's leverage
_LARGEST = 1e100  # as for `capital`
_WANTED = "give the result of `levc solve`, or a table with columns `name` and `weight`"


@dataclass(frozen=True, eq=False)
class Portfolio:
    names: list[str]
    values: Floats  # a row for each window of a result that has them, and otherwise one
    in_money: bool = False  # amounts, not weights
    spend: float | None = None
    spans: dict[str, Span] = field(default_factory=dict)


def read_portfolio(given: object, notes: list[Diagnostic], assets: Collection[str] = ()) -> Portfolio:
    """The model's `assets` settle whether a table's tickers or its names are meant."""
    if isinstance(given, str | PathLike):
        return _from_file(OutsidePath(fspath(given)), notes, assets)
    if isinstance(given, Tabular):
        return _from_object(given.to_dict(), _GIVEN)
    if isinstance(given, Mapping) and not ("name" in given and np.ndim(given["name"])):
        return _from_object(given, _GIVEN)
    if hasattr(given, "items") and getattr(given, "ndim", 0) == 1:  # a pandas Series
        return _from_object(_distinct(given.items(), _GIVEN), _GIVEN)
    if not (isinstance(given, Mapping) or hasattr(given, "columns")):
        raise _fault(f"a portfolio names its assets, which a `{type(given).__name__}` does not")
    sheet = Files(Path(), {_GIVEN: given}).sheet(_GIVEN, ReadOptions(), notes)
    return _from_sheet(sheet, _GIVEN, notes, assets)


def _fault(message: str, span: Span | None = None, hint: str = _WANTED) -> LevError:
    return error("bad-portfolio", message, span, hint)


def _of_many(source: str, study: str) -> LevError:
    hint = "solve for the one that you want, with `-o`, and give that file"
    return _fault(f"`{source}` is the result of a {study}, which has many portfolios", hint=hint)


def _unsolved(source: str, status: object) -> LevError:
    return _fault(f"`{source}` has no positions: its status is `{status}`")


def _distinct(pairs: Iterable[tuple[Any, Any]], source: str, spans: Iterable[Span] = ()) -> dict[str, Any]:
    found: dict[str, Any] = {}
    places = iter(spans)
    for name, value in pairs:
        span = next(places, None)
        if str(name) in found:
            raise _fault(f"`{name}` is listed twice in `{source}`", span, "add the two up")
        found[str(name)] = value
    return found


def _from_file(path: OutsidePath, notes: list[Diagnostic], assets: Collection[str]) -> Portfolio:
    origin = locate(Path(), path)
    if isinstance(origin, Origin):
        data = unpacked(origin, read_bytes(origin))
        # JSON may follow a byte-order mark, in any of Unicode's encodings.
        if data[:200].lstrip(b"\xef\xbb\xbf\xff\xfe\0 \t\r\n").startswith((b"{", b"[")):
            return _from_object(_parsed(data, path), path)
    sheet = Files(Path()).sheet(path, ReadOptions(), notes, header=("name", "weight"))
    return _from_sheet(sheet, path, notes, assets)


def _parsed(data: bytes, path: str) -> object:
    try:
        return json.loads(data, object_pairs_hook=lambda pairs: _distinct(pairs, path), parse_int=float)
    except json.JSONDecodeError as fault:
        span = Span(str(path), fault.lineno, fault.colno)
        raise _fault(f"`{path}` is not valid JSON: {fault.msg.lower()}", span) from None
    except (ValueError, RecursionError):
        raise _fault(f"`{path}` is not valid JSON") from None


def _from_object(content: object, source: str) -> Portfolio:
    if not isinstance(content, Mapping):
        raise _fault(f"`{source}` is neither a result nor a mapping from names to weights")
    for key, study in (("points", "sweep"), ("rebalances", "backtest")):
        if isinstance(content.get(key), list):
            raise _of_many(source, study)
    if not any(isinstance(content.get(key), Mapping) for key in ("weights", "amounts")):
        return _plausible(_of_rows([_distinct(content.items(), source)], source), source)
    if not (content.get("weights") or content.get("amounts")):
        raise _unsolved(source, content.get("status", "unknown"))
    # With no wealth there are no weights.
    weights = content.get("weights")
    in_money = not isinstance(weights, Mapping) or all(value is None for value in weights.values())
    windows = content.get("windows")
    decisions = windows if isinstance(windows, list) and windows else [content]
    rows = [each.get("amounts" if in_money else "weights") for each in decisions if isinstance(each, Mapping)]
    spend = content.get("spend")
    spend = None if spend is None else _number(spend, "spend", source)
    return replace(_of_rows(rows, source), in_money=in_money, spend=spend)


def _of_rows(rows: list[Any], source: str) -> Portfolio:
    if not rows or not all(isinstance(row, Mapping) and row for row in rows):
        raise _fault(f"`{source}` has no positions")
    names = list(dict.fromkeys(name for row in rows for name in row))
    return Portfolio(names, np.array([[_number(row.get(x, 0), x, source) for x in names] for row in rows]))


def _number(value: object, name: str, source: str) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or value != value:
        raise _fault(f"in `{source}`, `{name}` is `{str(value)[:40]}`, which is not a number")
    if value < -_LARGEST or not value <= _LARGEST:
        raise _fault(f"in `{source}`, `{name}` is too large for a position")
    return float(value)


def _plausible(portfolio: Portfolio, source: str, span: Span | None = None) -> Portfolio:
    if (gross := np.abs(portfolio.values).sum()) >= _PERCENT_LIKE:
        message = f"the weights in `{source}` come to {gross:g} times the wealth, so they look like percent"
        raise _fault(message, span, "write 30% as `30%` or `0.3`; for money, call the column `amount`")
    return portfolio


def _unprotected(cell: str) -> str:
    """Without the apostrophe that keeps a spreadsheet from running it."""
    return cell[1:] if as_text(cell[1:]) == cell else cell


def _cells(sheet: Sheet, column: str) -> Floats:
    def refuse(text: str, span: Span) -> float:
        raise _fault("a position is a plain number", span, "write it as `0.3` or `30%`")

    return sheet.numbers(column, refuse)


def _from_sheet(sheet: Sheet, source: str, notes: list[Diagnostic], assets: Collection[str]) -> Portfolio:
    if any(name.startswith("weights.") for name in sheet.names):
        return _from_nodes(sheet, source)
    if {"status", "objective"} <= set(sheet.names):
        raise _of_many(source, "sweep")
    if sheet.names == ("status",) and sheet.rows:
        raise _unsolved(source, sheet.texts("status")[0])
    label = sheet.find("name")
    if label and (ticker := sheet.ticker()):
        label = max((ticker, label), key=lambda column: len(set(sheet.texts(column)).intersection(assets)))
        sheet.note_names(label, notes)
    in_percent = next((x for x in sheet.names if re.fullmatch(r"(?i)weights?\W*(in )?%\W*", x)), None)
    weight = sheet.find("weight") or sheet.find("weights") or in_percent
    if sheet.names == ("name", "0"):  # a pandas Series with no name
        weight = "0"
    amount = sheet.find("amount") or sheet.find("amounts")
    if amount and weight and np.isnan(_cells(sheet, weight)).all():
        weight = None
    if not (label and (column := weight or amount)):
        lacking = "`weight` or `amount`" if label else "`name`"
        raise _fault(f"`{source}` has no column {lacking}; it has {listing(sheet.names)}", sheet.span)
    # Cash and debt follow from the assets, on this model's terms.
    kinds = [text.casefold() for text in sheet.texts(kind)] if (kind := sheet.find("kind")) else []
    is_result = "asset" in kinds and set(kinds) <= {"asset", "cash", "debt"}
    rows = [row for row in range(sheet.rows) if not is_result or kinds[row] == "asset"]
    names, values = [_unprotected(text) for text in sheet.texts(label)], _cells(sheet, column)
    if column == in_percent:
        values = values / np.array([1 if "%" in text else 100 for text in sheet.texts(column)])
    for row in rows:
        if not names[row] or np.isnan(values[row]):
            what = f"`{names[row]}` has no {column}" if names[row] else "this row has no name"
            raise _fault(
                what, sheet.at(row, column if names[row] else label), "fill it in, or remove the row"
            )
    places = [sheet.at(row, label) for row in rows]
    found = _of_rows([_distinct(((names[row], values[row]) for row in rows), source, places)], source)
    found = replace(found, in_money=not weight, spans=dict(zip(found.names, places, strict=True)))
    marked = is_result or column == in_percent or "%" in "".join(sheet.texts(column))
    return found if marked or not weight else _plausible(found, source, sheet.at(None, column))


def _from_nodes(sheet: Sheet, source: str) -> Portfolio:
    """The CSV of a tree, whose first row is today's decision, or of windows."""
    if "equal_wealth" in sheet.names or "status" in sheet.names:
        raise _of_many(source, "backtest" if "equal_wealth" in sheet.names else "sweep")
    rows = slice(1 if "stage" in sheet.names else None)

    def positions(prefix: str) -> list[dict[str, float | None]]:
        columns = [name for name in sheet.names if name.startswith(prefix)]
        cells = np.array([_cells(sheet, name)[rows] for name in columns]).T.tolist()
        names = [name.removeprefix(prefix) for name in columns]
        return [{x: None if np.isnan(v) else v for x, v in zip(names, row, strict=True)} for row in cells]

    weights, amounts = positions("weights."), positions("amounts.")
    decisions = [{"weights": w, "amounts": a} for w, a in zip(weights, amounts or weights, strict=True)]
    if not decisions:
        raise _fault(f"`{source}` has no positions")
    spend = {"spend": _cells(sheet, "spend")[0]} if "spend" in sheet.names else {}
    return _from_object({**decisions[0], **spend, "windows": decisions}, source)

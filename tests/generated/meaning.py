"""What a program means, stated a second time from the language reference, as a loop over nodes.

`maths` works either on numbers (`plain.py`) or on cvxpy's variables (`oracle.py`).
"""

import operator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from tests.generated.program import AT_HORIZON, MEASURES, RATIOS, Row, Term

TESTS = {"==": operator.eq, "!=": operator.ne, ">": operator.gt, "<=": operator.le}


@dataclass
class Place:
    """A decision node or the horizon, with its quantities.

    A random value is a vector: an entry per scenario or, under a normal law, its mean and then its loadings
    on independent standard normals. `sure` is the random value that is always 1.
    """

    name: str
    stage: int
    reach: float
    probabilities: np.ndarray | None
    sure: np.ndarray
    values: dict = field(default_factory=dict)


@dataclass
class Books:
    nodes: list
    horizon: Place
    rules: list  # (name, money that may not be positive)
    balances: list  # money that must be zero, at each node


def tree_rows(program):
    """Any tree, and one period too, as the rows of a table."""
    if program.kind == "table":
        return program.rows
    count, owed = len(program.returns), program.liabilities or [0.0] * (program.periods + 1)
    chances = np.full(count, 1 / count) if program.probabilities is None else program.probabilities
    rows = level = [Row("root", None, 1.0, owed[0], None)]
    for stage in range(1, program.periods + 1):
        level = [
            Row(f"{parent.name}.{s}", parent.name, chances[s], owed[stage], program.returns[s])
            for parent in level
            for s in range(count)
        ]
        rows = rows + level
    return rows


def keep_books(program, maths, decide):
    """`decide(node, carried, wealth before spending)` gives a node's decisions."""
    books = Books([], None, [], [])
    if program.kind == "windows":
        length = len(program.returns) // program.periods
        rows, carried = program.returns[len(program.returns) - length * program.periods :], program.holdings
        for k, returns in enumerate(np.split(rows, program.periods), 1):
            node = Place(str(k), k, 1 / program.periods, np.full(length, 1 / length), np.ones(length))
            _account(program, maths, decide, books, node, returns, carried, program.funds)
            carried = node.values["amount"]
        return books

    root, *rows = tree_rows(program)
    children = {}
    for row in rows:
        children.setdefault(row.parent, []).append(row)
    start, finals, chances = program.funds - root.liability, [], []
    waiting = [(root.name, 0, 1.0, program.holdings, start)]
    for name, stage, reach, carried, wealth in waiting:
        branches = children[name]
        returns, odds = (
            np.array([row.returns for row in branches]),
            np.array([row.probability for row in branches]),
        )
        node = Place(name, stage, reach, odds, np.ones(len(branches)))
        if program.kind == "normal":
            node.probabilities, node.sure = None, np.eye(len(branches))[0]
        _account(program, maths, decide, books, node, returns, carried, wealth)
        now, growth = node.values, node.sure[:, None] + returns[:, :-1]
        left = now["outcome"] - node.sure * [row.liability for row in branches]
        if branches[0].name in children:
            for s, row in enumerate(branches):
                waiting.append(
                    (row.name, stage + 1, reach * odds[s], maths.times(growth[s], now["amount"]), left[s])
                )
            continue
        if program.liquidate:
            left = left - (growth * program.costs) @ now["size"]
            if program.fixed:
                left = left - program.fixed * node.sure * maths.sum(now["held"])
        finals.append(left)
        chances.append(reach * odds)
    books.horizon = node
    if program.is_tree:
        books.horizon = Place("horizon", -1, 1.0, np.concatenate(chances), np.ones(sum(map(len, chances))))
    books.horizon.values |= {"final_wealth": maths.join(finals), "start": start}
    return books


def _account(program, maths, decide, books, node, returns, carried, wealth):
    now = node.values = decide(node, carried, wealth)
    amount, cash, debt = now["amount"], now["cash"], now["debt"]
    wealth = now["wealth"] = wealth - now["spend"] if program.spending else wealth
    spent, sure = maths.sum(amount), 0.0
    if program.cash_rate is not None:
        spent, sure = spent + cash, cash * (1 + program.cash_rate)
    if program.lenders:
        spent, sure = spent - maths.sum(debt), sure - np.array([1 + k.rate for k in program.lenders]) @ debt
    if program.costs.any():
        spent = spent + program.costs @ (now["buy"] + now["sell"])
    if program.fixed:
        spent = spent + program.fixed * maths.sum(now["traded"])
    if program.short_fee:
        sure = sure - program.short_fee * maths.sum(now["short"])
    now["outcome"] = (node.sure[:, None] + returns[:, :-1]) @ amount + node.sure * sure
    now["benchmark"] = returns[:, -1]
    now["expected"] = (node.sure if node.probabilities is None else node.probabilities) @ returns[:, :-1]
    books.nodes.append(node)
    books.balances.append(spent - wealth)
    for k, lender in enumerate(program.lenders):
        if lender.share is not None:
            books.rules.append((lender.name, debt[k] - lender.share * wealth - (lender.money or 0.0)))
        elif lender.money is not None:
            books.rules.append((lender.name, debt[k] - lender.money))
    on_ratios = any(limit.ops & RATIOS and applies(limit, node) for limit in program.limits)
    if program.wealth_moves and (on_ratios or any(k.share is not None for k in program.lenders)):
        books.rules.append(("wealth", -wealth))


def applies(limit, node):
    return limit.at is None or limit.at[1] == (node.name if limit.at[0] == "node" else node.stage)


def excesses(program, maths, books, limit, multiplied=True):
    """For each place and link: how far it is broken, and what both its sides were multiplied by."""
    at_horizon = limit.ops & AT_HORIZON and books.horizon
    for place in [books.horizon] if at_horizon else [node for node in books.nodes if applies(limit, node)]:
        through = bool(multiplied and program.wealth_moves and limit.ops & RATIOS)
        reader, sides = Reader(program, maths, books, place, through), limit.sides
        if through and "variance" in limit.ops:
            sides = Term("stdev", *bare(sides[0]).args), Term("number", reader.constant(sides[1]) ** 0.5, 0)
        if through and "prob" in limit.ops:
            # Only the event is multiplied through, not its probability.
            excess = reader.value(sides[0]) - reader.constant(sides[1])
            yield -excess if limit.sense == ">=" else excess, 1.0
            continue
        for left, right in pairwise(sides):
            excess = reader.value(right - left if limit.sense == ">=" else left - right)
            if getattr(excess, "size", 1):
                yield excess, place.values["wealth"] if through else 1.0


def bare(term):
    return bare(term.args[1]) if term.op in ("let", "risk") else term


def objective_value(program, maths, books, term):
    places = books.nodes if program.kind == "windows" else [books.horizon]
    return sum(Reader(program, maths, books, place).value(term) for place in places) / len(places)


@dataclass
class Reader:
    """Gives terms their values at one place: `through` multiplies each by the wealth there."""

    program: object
    maths: object
    books: Books
    place: Place
    through: bool = False

    def constant(self, term):
        return Reader(self.program, self.maths, self.books, self.place).value(term)

    def data(self, value):
        return value * self.place.values["wealth"] if self.through else value

    def ratio(self, money):
        return money if self.through else money / self.place.values["wealth"]

    def alike(self, *terms):
        """The values, all random if one is."""
        spread = self.place.probabilities is None and any(term.random for term in terms)
        return [self.value(t) * self.place.sure if spread and not t.random else self.value(t) for t in terms]

    def value(self, term):
        program, maths, place, now = self.program, self.maths, self.place, self.place.values
        match term.op, *term.args:
            case "number", value, _:
                return self.data(value)
            case "column", name:
                return self.data(np.array(program.columns[name]))
            case (("benchmark" | "expected") as name,):
                return self.data(now[name])
            case (("+" | "-") as op, left, right):
                left, right = self.alike(left, right)
                return left + right if op == "+" else left - right
            case "*", factor, inner:
                return maths.times(self.constant(factor), self.value(inner))
            case (("/" | "ratio"), inner, divisor):
                return self.value(inner) / self.constant(divisor)
            case "negative", inner:
                return -self.value(inner)
            case "per year", inner:
                return self.value(inner) / 12
            case (("let" | "param" | "risk"), _, inner):
                return self.value(inner)
            case "variable", name:
                return now[name]
            case ("held",) if self.through:
                return maths.switched(now["held"], now["wealth"])
            case ("weight",):
                return self.ratio(now["amount"])
            case ("leverage",):
                return self.ratio(maths.sum(now["size"]))
            case ("turnover",):
                return self.ratio(maths.sum(now["buy"] + now["sell"]))
            case ("return",):
                return self.ratio(now["outcome"] - place.sure * now["wealth"])
            case ("total_return",):
                return now["final_wealth"] / now["start"] - place.sure
            case (name,):
                return now[name]
            case "members", vector, names:
                return self.value(vector)[[program.assets.index(name) for name in names]]
            case "lenders", vector, names:
                return self.value(vector)[[[k.name for k in program.lenders].index(name) for name in names]]
            case "where", vector, joint, tests:
                known = program.columns | {"expected": now["expected"]}
                passed = [TESTS[op](np.array(known[column]), value) for column, op, value in tests]
                chosen = np.flatnonzero(np.all(passed, axis=0) if joint == "and" else np.any(passed, axis=0))
                return self.value(vector)[chosen] if len(chosen) else np.zeros(0)
            case "by sector", vector:
                sectors = np.array(program.columns["sector"])
                return (np.unique(sectors)[:, None] == sectors).astype(float) @ self.value(vector)
            case "lifetime", inner, discount:
                return sum(
                    node.reach * discount**node.stage * Reader(program, maths, self.books, node).value(inner)
                    for node in self.books.nodes
                )
            case "prob", gain, sense, threshold, tolerance:
                below = maths.below(place, self.value(gain - threshold), self.value(tolerance))
                return below if sense[0] == "<" else 1 - below
        args = [self.value(arg) if isinstance(arg, Term) else arg for arg in term.args]
        return maths.measure(term.op, place, *args) if term.op in MEASURES else getattr(maths, term.op)(*args)

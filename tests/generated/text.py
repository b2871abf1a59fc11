"""A program as `.lev` text, with the tables that it reads."""

import random

import numpy as np

from tests.generated.program import Term


def written(program):
    """The text, and the in-memory tables that stand in for its files."""
    writer = _Writer(program)
    statements = [*writer.market(), *writer.uncertainty(), *writer.wishes(), *writer.declared.values()]
    if program.shuffle_statements is not None:
        random.Random(program.shuffle_statements).shuffle(statements)
    return "\n".join(statements) + "\n", writer.data


def _plain(value):
    if isinstance(value, list | tuple | np.ndarray):
        return f"[{', '.join(map(_plain, value))}]"
    return "" if value is None else value if isinstance(value, str) else f"{value:.15g}"


def _table(keyword, columns):
    rows = [list(columns), *zip(*columns.values(), strict=True)]
    return keyword + " {\n" + "".join(f"  | {' | '.join(map(_plain, row))} |\n" for row in rows) + "}"


class _Writer:
    def __init__(self, program):
        self.program, self.declared, self.data = program, {}, {}

    def order(self, count, salt):
        """Each table lists the assets in an order of its own."""
        seed = self.program.shuffle_assets
        return range(count) if seed is None else random.Random(seed + salt).sample(range(count), count)

    def market(self):
        p = self.program
        if p.capital is not None:
            yield f"capital {_plain(p.capital)}"
        if p.cash_rate is not None:
            yield f"cash {{ rate: {_plain(p.cash_rate * 100)}% }}"
        columns = {"name": [p.alias(name) for name in p.assets], **p.columns}
        order = self.order(len(p.assets), 0)
        yield _table("assets", {key: [cells[i] for i in order] for key, cells in columns.items()})
        if p.lenders:
            limits = [
                k.money if k.share is None else f"{_plain(k.share * 100)}% of wealth" for k in p.lenders
            ]
            rates = [f"{_plain(k.rate * 1e4)}bp" for k in p.lenders]
            names = [p.alias(k.name) for k in p.lenders]
            yield _table("lenders", {"name": names, "rate": rates, "limit": limits})
        trading = [
            f"{key}: {_plain(value)}" for key, value in (("cost", p.cost), ("fixed", p.fixed)) if value
        ]
        if trading := trading + ["liquidate: true"] * p.liquidate:
            yield f"trading {{ {', '.join(trading)} }}"
        if p.short_fee is not None:
            yield f"shorting {{ fee: {_plain(p.short_fee)} }}"
        if p.liabilities:
            yield f"liabilities {_plain(p.liabilities)}"
        if p.spending:
            yield "spending"

    def by_asset(self, returns):
        names = [self.program.alias(name) for name in (*self.program.assets, "index")]
        return {
            names[i]: [None if row is None else row[i] for row in returns] for i in self.order(len(names), 1)
        }

    def uncertainty(self):
        p = self.program
        if p.kind == "table":
            columns = {
                "node": [p.alias(row.name) for row in p.rows],
                "parent": [p.alias(row.parent) for row in p.rows],
                "probability": [row.probability if row.parent else None for row in p.rows],
            }
            if not p.liabilities:
                columns["liability"] = [row.liability or None for row in p.rows]
            yield _table("tree", columns | self.by_asset([row.returns for row in p.rows]))
        elif p.kind == "normal":
            means = {name: cells[0] for name, cells in self.by_asset(p.returns[:1]).items()}
            rows = self.order(len(means), 1)
            covariance = self.by_asset((p.returns[1:].T @ p.returns[1:])[list(rows)])
            self.data["mean.csv"] = {"name": list(means), "mean": list(means.values())}
            self.data["covariance.csv"] = {"name": list(means), **covariance}
            yield 'scenarios from normal(mean: "mean.csv", covariance: "covariance.csv", units: fraction)'
        else:
            columns = {} if p.probabilities is None else {"probability": p.probabilities}
            columns |= self.by_asset(p.returns)
            if p.in_file:
                self.data["returns.csv"] = {name: np.array(cells) for name, cells in columns.items()}
                yield 'scenarios from returns("returns.csv", units: fraction)'
            else:
                yield _table("scenarios", columns)
        if p.kind in ("stages", "windows"):
            yield f"tree from stages({p.periods})" if p.kind == "stages" else f"windows {p.periods}"

    def wishes(self):
        p = self.program
        for name, (per_asset, kind) in p.variables.items():
            yield f"var {p.alias(name)}{'[assets]' * per_asset} {kind}".strip()
        for name, (term, _) in p.risks.items():
            yield f"risk {p.alias(name)} = {self.term(term)}"
        yield f"{p.objective.sense} {self.term(p.objective.term)}"
        lines = []
        for limit in p.limits:
            at = f" at {limit.at[0]} {p.alias(limit.at[1])}" if limit.at else ""
            lines.append(
                f"  {p.alias(limit.name)}: {f' {limit.sense} '.join(map(self.term, limit.sides))}{at}\n"
            )
        for block in [lines] if p.shuffle_statements is None else [[line] for line in lines]:
            if block:
                yield f"subject to {{\n{''.join(block)}}}"

    def operand(self, term):
        text = self.term(term)
        return f"({text})" if term.op in ("+", "-", "*", "/", "per year") or text[0] == "-" else text

    def member(self, name):
        name = self.program.alias(name)
        return name if name.isidentifier() and name.isascii() else f'"{name}"'

    def term(self, term):
        if not isinstance(term, Term):
            return _plain(term)
        alias = self.program.alias
        match term.op, *term.args:
            case "number", value, _:
                return _plain(value)
            case (("+" | "-") as op, left, right):
                return f"{self.term(left)} {op} {self.operand(right)}"
            case (("*" | "/" | "ratio") as op, left, right):
                return f"{self.operand(left)} {'*' if op == '*' else '/'} {self.operand(right)}"
            case "negative", inner:
                return f"-{self.operand(inner)}"
            case "per year", inner:
                self.declared["frequency"] = "frequency monthly"
                return f"{self.operand(inner)} per year"
            case (("let" | "param") as keyword, name, inner):
                self.declared[name] = f"{keyword} {alias(name)} = {self.term(inner)}"
                return alias(name)
            case (("variable" | "risk"), name, *_):
                return alias(name)
            case "column", name:
                return f"assets.{name}"
            case ("benchmark",):
                name = self.member("index")
                return f"scenarios[{name}]" if name[0] == '"' else f"scenarios.{name}"
            case (("members" | "lenders"), vector, names):
                return f"{self.term(vector)}[{', '.join(map(self.member, names))}]"
            case "where", vector, joint, tests:
                texts = [f'{a} {op} "{b}"' if isinstance(b, str) else f"{a} {op} {b}" for a, op, b in tests]
                return f"{self.term(vector)}[{f' {joint} '.join(texts)}]"
            case "by sector", vector:
                return f"sum({self.term(vector)} by sector)"
            case "prob", gain, sense, threshold, _:
                return f"prob({self.term(gain)} {sense} {self.term(threshold)})"
            case "piecewise", gain, slopes, *breaks:
                breaks = ", ".join(map(self.term, breaks))
                return f"piecewise({self.term(gain)}, breaks: [{breaks}], slopes: {_plain(slopes)})"
            case "lifetime", inner, discount:
                return f"lifetime({self.term(inner)}, discount: {discount})"
            case (name,):
                return name
        return f"{term.op}({', '.join(map(self.term, term.args))})"

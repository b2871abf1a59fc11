"""Rewritings of a program that must leave its optimum alone."""

from dataclasses import replace

import numpy as np

from tests.generated.program import DRAWDOWNS, Term

AWKWARD = [
    "BRK.B",
    "7203.T",
    "^GSPC",
    "NA",
    "cash",
    "from",
    "mean",
    "Nestlé",
    "A B",
    "A-B",
    "e1",
    "st",
    "株",
    "end",
]


def mapped(term, change):
    """The term with `change` applied to each part, inner ones first."""
    return change(
        Term(term.op, *(mapped(arg, change) if isinstance(arg, Term) else arg for arg in term.args))
    )


def _with_terms(program, change):
    limits = [
        replace(limit, sides=tuple(mapped(side, change) for side in limit.sides), size=change(limit.size))
        for limit in program.limits
    ]
    return replace(
        program,
        objective=replace(program.objective, term=mapped(program.objective.term, change)),
        limits=tuple(limits),
        risks={name: (mapped(term, change), change(size)) for name, (term, size) in program.risks.items()},
    )


def with_money_times(program, factor):
    def scaled(term):
        return (
            Term("number", term.args[0] * factor ** term.args[1], term.args[1])
            if term.op == "number"
            else term
        )

    in_money = {key: [cell * factor for cell in program.columns.get(key, ())] for key in ("holding", "price")}
    return replace(
        _with_terms(program, scaled),
        capital=(program.funds - program.holdings.sum()) * factor,
        columns={key: in_money.get(key, cells) for key, cells in program.columns.items()},
        lenders=tuple(replace(k, money=k.money and k.money * factor) for k in program.lenders),
        fixed=program.fixed * factor,
        rows=tuple(replace(row, liability=row.liability * factor) for row in program.rows),
        liabilities=tuple(owed * factor for owed in program.liabilities),
    )


# Each of these gives None where it does not apply.


def scale_money(program, rng):
    return with_money_times(program, 1e6)


def reorder_assets(program, rng):
    return replace(program, shuffle_assets=rng.randrange(1000))


def reorder_statements(program, rng):
    return replace(program, shuffle_statements=rng.randrange(1000), lenders=program.lenders[::-1])


def rename(program, rng):
    members = [*program.assets, "index", *(k.name for k in program.lenders)]
    own = [*program.variables, *program.risks, *(limit.name for limit in program.limits)]
    own += [row.name for row in program.rows]
    aliases = dict(zip(members, rng.sample(AWKWARD, len(members)), strict=True))
    return replace(
        program, aliases=aliases | {name: f"e{rng.randrange(99)}_{k}" for k, name in enumerate(own)}
    )


def _rows_are_dated(program):
    return any(ops & DRAWDOWNS for ops in (program.ops, *(term.ops for term, _ in program.risks.values())))


def reorder_scenarios(program, rng):
    if program.kind == "normal" or _rows_are_dated(program):
        return None
    if program.kind == "table":
        return replace(program, rows=(program.rows[0], *rng.sample(program.rows[1:], len(program.rows) - 1)))
    count = len(program.returns)
    length = count // program.periods if program.kind == "windows" else count
    first = count - length * program.periods if program.kind == "windows" else 0
    order = [*range(first)]
    order += [
        row
        for start in range(first, count, length)
        for row in rng.sample(range(start, start + length), length)
    ]
    chances = None if program.probabilities is None else program.probabilities[order]
    return replace(program, returns=program.returns[order], probabilities=chances)


def split_scenario(program, rng):
    # Two copies of a decision node could decide differently, which pays where the program is not convex.
    if program.kind in ("normal", "windows") or _rows_are_dated(program):
        return None
    if program.kind == "stages" and program.is_integer:
        return None
    if program.kind == "table":
        parents = {row.parent for row in program.rows}
        leaf = rng.choice([row for row in program.rows if row.name not in parents])
        parts = [
            replace(leaf, name=leaf.name + end, probability=leaf.probability * share)
            for end, share in (("", 0.3), ("b", 0.7))
        ]
        return replace(program, rows=(*(row for row in program.rows if row is not leaf), *parts))
    count = len(program.returns)
    chances = np.full(count, 1 / count) if program.probabilities is None else program.probabilities.copy()
    row = rng.randrange(count)
    chances = np.append(chances, 0.7 * chances[row])
    chances[row] *= 0.3
    return replace(program, returns=np.vstack([program.returns, program.returns[row]]), probabilities=chances)


def split_lender(program, rng):
    if not program.lenders or "lenders" in program.ops:
        return None
    whole, *others = program.lenders
    parts = [
        replace(
            whole,
            name=whole.name + end,
            money=whole.money and whole.money * part,
            share=whole.share and whole.share * part,
        )
        for end, part in (("", 0.4), ("2", 0.6))
    ]
    return replace(program, lenders=(parts[0], *others, parts[1]))


REWRITINGS = (
    split_scenario,
    split_lender,
    reorder_scenarios,
    reorder_assets,
    reorder_statements,
    rename,
    scale_money,
)

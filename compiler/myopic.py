"""Solve a `stages` tree without building it, where each node faces the same problem but for its wealth.

The value of wealth W with k periods to go is then W g^k, where g is the best mean growth over one period
(Blomvall and Shapiro, 2006). Only the last period differs: before it, wealth may not become negative.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from levc.compiler.books import Books, Decisions
from levc.compiler.lowering import lower
from levc.compiler.outcome import Limit, Outcome
from levc.dsl import expression as ex
from levc.dsl.arrays import Floats
from levc.dsl.checking import algebra
from levc.dsl.checking.constraints import link
from levc.dsl.diagnostics import error, warning
from levc.dsl.expression import Expr
from levc.dsl.frame import Level
from levc.dsl.functions import moments
from levc.dsl.model import Constraint, Model

_PROPORTIONAL = {"amount", "cash", "debt", "gain", "wealth", "divisor"}
_HOMOGENEOUS = {"abs", "pos", "max", "min", "mean"}
_SOLVENCY = "no negative wealth"  # has spaces, so it is no user's label
_MOST_SIMULATED_CELLS = 5_000_000


def _mean_of_final_wealth(expr: Expr) -> tuple[float, float, Expr] | None:
    """(a, b, the quantity) such that expr = a * mean(final_wealth) + b."""
    outer, core, shift = algebra.peel(expr)
    if isinstance(core, ex.Apply) and core.function is moments.MEAN:
        inner, quantity, offset = algebra.peel(core.operands[0])
        if isinstance(quantity, ex.Quantity) and quantity.name == "final_wealth":
            return outer * inner, outer * offset + shift, quantity
    return None


def _scales_with_wealth(money: Expr) -> bool:
    """Whether it doubles when every sum of money does."""
    if isinstance(money, ex.Constant):
        return not money.value.any()
    if isinstance(money, ex.Product):
        return _scales_with_wealth(money.operands[1])
    if isinstance(money, ex.TimesWealth):
        return _is_ratio(money.operands[0])
    scaling = isinstance(money, ex.Apply) and money.function.name in _HOMOGENEOUS
    if scaling or isinstance(money, ex.Sum | ex.Pick | ex.Total):
        return all(map(_scales_with_wealth, money.children))
    return isinstance(money, ex.Quantity)


def _is_ratio(expr: Expr) -> bool:
    shares = (x.operands[0] for x in expr.walk() if isinstance(x, ex.PerWealth))
    return not expr.plain and all(map(_scales_with_wealth, shares))


def _in_money(constraint: Constraint) -> bool:
    return constraint.links[0].solved.plain


def _on_ratios(constraint: Constraint) -> bool:
    """`weight <= 30%` is, and so is `amount <= 30% of wealth`."""
    holds = _scales_with_wealth if _in_money(constraint) else _is_ratio
    return (constraint.stage is None and constraint.node is None) and all(
        each.solved.uses <= _PROPORTIONAL
        and not any(isinstance(x, ex.Lifetime) for x in each.solved.walk())
        and holds(each.solved)
        for each in constraint.links
    )


def one_stage(model: Model) -> Model:
    return replace(model, market=replace(model.market, stages=1))


def applies(model: Model) -> bool:
    market, objective = model.market, model.objective
    mean = _mean_of_final_wealth(objective.expr)
    return (
        market.stages > 1
        and mean is not None
        and mean[0] * objective.sign < 0
        and market.starting_wealth > 0
        and not (market.has_costs or market.has_liabilities or market.spending or model.variables)
        and all(lender.of_wealth or not lender.limit for lender in model.lenders)
        and all(map(_on_ratios, model.constraints))
        and not lower(one_stage(model)).ir.has_integers
    )


def solve(model: Model, solve_built: Callable[[Model], Outcome]) -> Outcome | None:
    """None in the odd cases where wealth may turn negative, and the tree must be built after all."""
    market, mean = model.market, _mean_of_final_wealth(model.objective.expr)
    assert mean
    small, span = one_stage(model), market.spans["tree"]
    first = last = solve_built(small)
    if last.status == "unbounded" or (last.books and last.books.final_wealth.min() < -last.books.dust):
        solvent = Constraint(_SOLVENCY, span, (link(mean[2], ">=", algebra.constant(0, span), span),))
        first = solve_built(replace(small, constraints=(*small.constraints, solvent)))
        may_owe = "divisor" not in model.uses and not any(lender.of_wealth for lender in model.lenders)
        if may_owe and (last.status != "unbounded" or first.status == "infeasible"):
            return None
    for stage in (first, last):
        if stage.status == "feasible":
            return replace(stage, status="stopped", books=None, objective=None, bound=None, gap=None)
        if stage.status != "optimal":
            return stage
    assert first.books and last.books
    wealth, stages = market.starting_wealth, market.stages
    early, late = (
        float(market.timeline.probability @ x.final_wealth) / wealth for x in (first.books, last.books)
    )
    if min(early, late) <= 0:
        return None
    with np.errstate(over="ignore"):
        growth: Floats = np.cumprod([1.0, *[early] * (stages - 1), late], dtype=np.float64)
    if not np.isfinite(wealth * growth[-1]):
        raise error("out-of-range", "over this many stages the wealth is too large to compute with", span)
    objective = float(mean[0] * wealth * growth[-1] + mean[1])
    outcome = replace(
        first, objective=objective, bound=objective, mean_wealth=wealth * growth, method="myopic"
    )
    return _with_risks(model, replace(outcome, limits=_limits(model, first, last, growth)), last.books)


def _limits(model: Model, first: Outcome, last: Outcome, growth: Floats) -> dict[str, Limit]:
    assert first.books
    in_money = {x.limit_name for x in model.lenders} | {x.name for x in model.constraints if _in_money(x)}
    # Money at stage k is worth its growth over the stages left; a ratio also scales with the wealth there.
    after = growth[-1] / growth[1:]
    worst = min(max(float(first.books.final_wealth.min()) / model.market.starting_wealth, 0.0), 1e3)
    limits = {}
    for name, late in last.limits.items():
        early = first.limits[name]
        weights = after if name in in_money else after * growth[:-1]
        price = slack = None
        if early.shadow_price is not None and late.shadow_price is not None:
            price = float(early.shadow_price * weights[:-1].sum() + late.shadow_price * weights[-1])
        if early.slack is not None and late.slack is not None:
            with np.errstate(over="ignore", under="ignore"):
                poorest = np.minimum((worst if name in in_money else 1.0) ** np.arange(len(weights)), 1e300)
            slack = float(min(early.slack * poorest[:-1].min(), late.slack * poorest[-1]))
        limits[name] = Limit(slack, price)
    return limits


def _with_risks(model: Model, outcome: Outcome, last: Books) -> Outcome:
    """Risks at the horizon: a mean has a closed form, and any other needs the policy run through the tree."""
    assert outcome.books and outcome.mean_wealth is not None
    market, risks, notes = model.market, dict(outcome.risks), list(outcome.diagnostics)
    cells = market.stages * np.log(market.timeline.branches) + np.log(len(market.timeline.columns))
    simulated = None
    for name, expr in model.risks.items():
        if not any(x.level is Level.LEAF or isinstance(x, ex.Lifetime) for x in expr.walk()):
            continue
        labels = [label for label in risks if label.partition("[")[0] == name]
        if mean := _mean_of_final_wealth(expr):
            risks[name] = mean[0] * outcome.mean_wealth[-1:] + mean[1]
        elif cells <= np.log(_MOST_SIMULATED_CELLS):
            simulated = simulated or _simulated(model.built(), outcome.books, last).risks()
            risks |= {label: simulated[label][:1] for label in labels}
        else:
            risks |= {label: np.array([np.nan]) for label in labels}
            message = f"`{name}` has no value here: it needs every leaf, and the tree is too large to build"
            notes.append(warning("unbuilt-tree", message, expr.span, "use fewer stages to see it"))
    return replace(outcome, risks=risks, diagnostics=tuple(notes))


def _simulated(built: Model, first: Books, last: Books) -> Books:
    growth = first.final_wealth / built.market.starting_wealth
    sizes = [np.ones(1)]
    for _ in range(1, built.market.timeline.depth):
        sizes.append(np.outer(sizes[-1], growth).ravel())

    def at_every_node(name: str) -> Floats:
        early, late = getattr(first.decisions, name)[0], getattr(last.decisions, name)[0]
        return np.concatenate(
            [np.multiply.outer(np.concatenate(sizes[:-1]), early), np.multiply.outer(sizes[-1], late)]
        )

    return Books(built, Decisions(*map(at_every_node, ("amount", "cash", "debt", "spend"))))  # type: ignore[arg-type]

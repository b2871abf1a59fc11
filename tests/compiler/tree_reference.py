"""A tree's accounts in cvxpy, written node by node from the language's definition, as a second opinion."""

from dataclasses import dataclass, field

import cvxpy as cp
import numpy as np


@dataclass
class Node:
    name: str
    probability: float = 1.0  # given the parent
    returns: tuple = ()  # on the way in
    liability: float = 0.0
    children: list = field(default_factory=list)


def stages(scenarios, liabilities, name="root", probability=1.0, returns=()):
    """Every node branches into all of `scenarios`, which are pairs of probability and returns."""
    children = [
        stages(scenarios, liabilities[1:], f"{name}_{k}", *scenario)
        for k, scenario in enumerate(scenarios if len(liabilities) > 1 else [])
    ]
    return Node(name, probability, returns, liabilities[0], children)


def table(header, rows):
    return "{\n" + "".join(f"| {' | '.join(map(str, row))} |\n" for row in [header, *rows]) + "}\n"


def scenario_table(scenarios, assets):
    return "scenarios " + table(["probability", *assets], [(p, *returns) for p, returns in scenarios])


def tree_table(root, assets):
    def rows(node):
        for child in node.children:
            yield child.name, node.name, child.probability, child.liability, *child.returns
            yield from rows(child)

    first = (root.name, "", "", root.liability, *[""] * len(assets))
    return "tree " + table(["node", "parent", "probability", "liability", *assets], [first, *rows(root)])


def cvar(gains, chances, level):
    z = cp.Variable()
    return z + chances @ cp.pos(-gains - z) / (1 - level)


@dataclass
class Decision:
    name: str
    stage: int
    reach: float
    chances: np.ndarray  # of its children
    wealth: cp.Expression
    spend: cp.Expression
    amount: cp.Variable
    traded: cp.Expression
    gains: cp.Expression  # outcome less wealth, for each child


class Plan:
    """A lender is a rate and a function from wealth to its limit."""

    def __init__(
        self,
        root,
        capital=0.0,
        holding=0.0,
        cost=0.0,
        liquidate=False,
        fee=None,
        deposit=None,
        lenders=(),
        spending=False,
    ):
        self.decisions, self.rules, leaves = [], [], []
        count = len(root.children[0].returns)
        cost, holding = np.broadcast_to(cost, count), np.broadcast_to(holding, count)

        def decide(node, stage, reach, arriving, carried):
            amount, debt = cp.Variable(count, nonneg=fee is None), [cp.Variable(nonneg=True) for _ in lenders]
            buy, sell = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
            cash = cp.Constant(0) if deposit is None else cp.Variable(nonneg=True)
            spend = cp.Variable(nonneg=True) if spending else cp.Constant(0)
            short = cp.Variable(count, nonneg=True)
            wealth = arriving - node.liability - spend
            self.rules += [
                amount == carried + buy - sell,
                cp.sum(amount) + cash - sum(debt) + cost @ (buy + sell) == wealth,
                short >= -amount if fee is not None else short == 0,
                *(loan <= limit(wealth) for loan, (_, limit) in zip(debt, lenders, strict=True)),
            ]
            repaid = sum(loan * (1 + rate) for loan, (rate, _) in zip(debt, lenders, strict=True))
            sure = cash * (1 + (deposit or 0)) - repaid - (fee or 0) * cp.sum(short)
            grown = [cp.multiply(amount, 1 + np.array(child.returns)) for child in node.children]
            chances = np.array([child.probability for child in node.children])
            gains = cp.hstack([cp.sum(each) + sure - wealth for each in grown])
            self.decisions.append(
                Decision(node.name, stage, reach, chances, wealth, spend, amount, cp.sum(buy + sell), gains)
            )
            for child, held in zip(node.children, grown, strict=True):
                if child.children:
                    decide(child, stage + 1, reach * child.probability, cp.sum(held) + sure, held)
                else:
                    closing = cost @ cp.abs(held) if liquidate else 0
                    leaves.append(
                        (reach * child.probability, cp.sum(held) + sure - child.liability - closing)
                    )

        decide(root, 0, 1.0, capital + holding.sum(), holding)
        self.chances = np.array([chance for chance, _ in leaves])
        self.final = cp.hstack([wealth for _, wealth in leaves])

    def mean(self, values=None):
        return self.chances @ (self.final if values is None else values)

    def kinked(self, target, penalty):
        return self.mean(cp.minimum(self.final - target, penalty * (self.final - target)))

    def lifetime(self, of_spend, discount):
        return sum(d.reach * discount**d.stage * of_spend(d.spend) for d in self.decisions)

    def maximum(self, objective, *limits):
        problem = cp.Problem(cp.Maximize(objective), [*self.rules, *limits])
        problem.solve(solver="CLARABEL", tol_gap_abs=1e-9, tol_gap_rel=1e-9, tol_feas=1e-9)
        assert problem.status in ("optimal", "infeasible")
        return problem.value

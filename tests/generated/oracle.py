"""The optimum of a program according to cvxpy."""

import warnings
from dataclasses import dataclass

import cvxpy as cp
import numpy as np

from tests.generated import meaning
from tests.generated.audit import broken_rules
from tests.generated.exports import BRISK
from tests.generated.plain import NORMAL, PLAIN, Maths, decisions
from tests.generated.program import Limit, Term, number
from tests.generated.twins import with_money_times

# At a wealth of 1. Integer programs need a box; an optimum that touches it is not trusted.
BOX = 30.0


class GaveUp(Exception):
    """The oracle has no answer that it can stand behind."""


@dataclass
class Verdict:
    status: str  # optimal, infeasible, unbounded; for a ratio also "no gain" and "no risk"
    objective: float | None = None


class Convex(Maths):
    """A function may be a variable that bounds it from the side that the program presses on."""

    sqrt, log, exp = map(staticmethod, (cp.sqrt, cp.log, cp.exp))
    join, power = map(staticmethod, (cp.hstack, cp.power))

    def __init__(self):
        self.rows = []

    def sum(self, x):
        return cp.sum(x) if isinstance(x, cp.Expression) else np.sum(x)

    def times(self, factor, x):
        return cp.multiply(factor, x) if isinstance(x, cp.Expression) else factor * x

    def square(self, x):
        # The square of a return is too small for a solver's tolerances.
        scaled = cp.Variable(x.shape)
        self.rows.append(scaled == 30 * x)
        return cp.square(scaled) / 900

    def norm(self, x):
        length = cp.Variable(nonneg=True)
        self.rows.append(cp.SOC(30 * length, 30 * x))
        return length

    def variance(self, p, x):
        return self.square(self.stdev(p, x))

    def semivariance(self, p, x):
        return self.square(self.semideviation(p, x))

    def above(self, shape, *floors, nonneg=False):
        # Not cvxpy's own atoms: 1.9 gives HiGHS wrong bounds for them where a matrix holds a zero.
        top = cp.Variable(shape, nonneg=nonneg)
        self.rows += [top >= floor for floor in floors]
        return top

    def pos(self, x):
        return self.above(x.shape, x, nonneg=True)

    def abs(self, x):
        return self.above(x.shape, x, -x)

    def max(self, x, *other):
        return self.above(x.shape if other else (), x, *other)

    def min(self, x, *other):
        return -self.max(-x, *(-each for each in other))

    def switched(self, on, wealth):
        product = cp.Variable(on.shape, nonneg=True)
        self.rows += [product <= BOX * on, product <= wealth, product >= wealth - BOX * (1 - on)]
        return product

    def drawdowns(self, x):
        depth = cp.Variable(x.size, nonneg=True)
        self.rows += [depth[0] >= -x[0], depth[1:] >= depth[:-1] - x[1:]]
        return depth

    def below(self, place, margin, _):
        return self.chance_of_loss(place.probabilities, margin)

    def chance_of_loss(self, p, x):
        fails = cp.Variable(len(p), boolean=True)
        self.rows.append(x >= -10 * BOX * fails)
        return p @ fails

    def value_at_risk(self, p, x, level):
        loss = cp.Variable()
        self.rows.append(1e3 * self.chance_of_loss(p, x + loss) <= 1e3 * (1 - level + 1e-9))
        return loss

    def cvar(self, p, x, level):
        z = cp.Variable()
        return z + (p / (1 - level)) @ self.pos(-x - z)

    def evar(self, p, x, level):
        z, t, u = cp.Variable(), cp.Variable(nonneg=True), cp.Variable(len(p))
        self.rows += [cp.ExpCone(-x - z, t * np.ones(len(p)), u), p @ u <= (1 - level) * t]
        return z


def optimum(program):
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")
        verdict = _Statement(with_money_times(program, 1 / program.funds)).solve()
    if verdict.objective is not None:
        verdict.objective = program.objective.rescaled(verdict.objective, program.funds)
    return verdict


def _as_quantile(limit):
    """Under a normal law, a limit on a chance is one on a quantile."""
    gain, sense, threshold, _ = meaning.bare(limit.sides[0]).args
    chance = limit.sides[1].args[0]
    quantile = Term("quantile", gain, chance if sense[0] == "<" else 1 - chance)
    return Limit(limit.name, (quantile, threshold), ">=", number(1))


class _Statement:
    def __init__(self, program):
        self.program, self.maths = program, Convex()
        self.rows, self.ops, self.boxed = self.maths.rows, program.ops, program.is_integer
        self.books = books = meaning.keep_books(program, self.maths, self.decide)
        self.rows += [balance == 0 for balance in books.balances]
        self.rows += [cp.Constant(0) >= excess for _, excess in books.rules]
        for limit in program.limits:
            if program.kind == "normal" and "prob" in limit.ops:
                limit = _as_quantile(limit)
            for excess, _ in meaning.excesses(program, self.maths, books, limit):
                excess = cp.Constant(1 / limit.size.args[0]) * excess
                self.rows.append(excess == 0 if limit.sense == "==" else excess <= 0)

    def decide(self, node, carried, wealth):
        program, count = self.program, len(self.program.assets)
        amount = cp.Variable(count, nonneg=program.short_fee is None)
        now = {
            "amount": amount,
            "size": amount,
            "cash": 0.0 if program.cash_rate is None else cp.Variable(nonneg=True),
            "debt": cp.Variable(len(program.lenders), nonneg=True) if program.lenders else np.zeros(0),
            "spend": cp.Variable(nonneg=True) if program.spending else 0.0,
        }
        if program.costs.any() or program.fixed or self.ops & {"buy", "sell", "turnover"}:
            now["buy"], now["sell"] = cp.Variable(count, nonneg=True), cp.Variable(count, nonneg=True)
            self.rows.append(amount == carried + now["buy"] - now["sell"])
        if program.short_fee is not None:
            # At least the short amount. An optimum that gains by more fails `trusted`.
            now["short"] = cp.Variable(count, nonneg=True)
            now["size"] = amount + 2 * now["short"]
            self.rows.append(now["short"] >= -amount)
        if self.boxed:
            now["held"] = cp.Variable(count, boolean=True) if "held" in self.ops or program.fixed else 1.0
            self.rows.append(now["size"] <= BOX * now["held"])
        if program.fixed:
            now["traded"] = cp.Variable(count, boolean=True)
            self.rows.append(now["buy"] + now["sell"] <= 100 * BOX * now["traded"])
        if program.lots is not None:
            self.rows.append(amount == cp.multiply(program.lots, cp.Variable(count, integer=True)))
        for name, (per_asset, kind) in program.variables.items():
            now[name] = cp.Variable(
                count if per_asset else (), integer=kind == "integer", boolean=kind == "binary"
            )
        return now

    def value(self, term):
        return meaning.objective_value(self.program, self.maths, self.books, term)

    def solve(self):
        goal = self.program.objective
        if goal.term.op == "ratio":
            return self.best_ratio(*goal.term.args)
        if self.program.is_ratio:
            gain, _, threshold, _ = goal.term.args
            verdict = self.best_ratio(Term("mean", gain) - threshold, Term("stdev", gain))
            return Verdict(verdict.status, verdict.objective and NORMAL.cdf(-verdict.objective))
        sign = 1 if goal.sense == "maximize" else -1
        value = self.value(goal.term)
        status = self.run(cp.Problem(cp.Maximize(cp.Constant(sign / goal.size) * value), self.rows))
        if status != "optimal":
            return Verdict(status)
        (found,) = self.trusted(goal.term)
        if not abs(found - value.value) <= 3e-7 * max(goal.size, abs(found)):
            raise GaveUp("its optimum is not what its positions give")
        return Verdict(status, found)

    def best_ratio(self, gain, risk):
        """Dinkelbach's method: raise the price of risk until no portfolio beats it."""
        price = cp.Parameter(nonneg=True, value=0.0)
        size = self.program.objective.size
        surplus = cp.Maximize(100 * (self.value(gain) - price * self.value(risk)))
        problem, best = cp.Problem(surplus, self.rows), 0.0
        for _ in range(30):
            status = self.run(problem)
            if status == "infeasible":
                return Verdict(status)
            if status == "unbounded":
                raise GaveUp("a ratio over positions without bound")
            if problem.value < 1e-7 * size:
                return Verdict("optimal", best) if best else Verdict("no gain")
            above, below = self.trusted(gain, risk)
            if 100 * (above - best * below) < problem.value - 1e-4:
                raise GaveUp("its optimum is not what its positions give")
            if below < 1e-6:
                return Verdict("no risk")
            if above / below < best * (1 + 1e-8):
                return Verdict("optimal", best)
            price.value = best = above / below
        raise GaveUp("a ratio did not settle")

    def run(self, problem):
        if problem.is_lp():
            tight = {"mip_rel_gap": 1e-9, "mip_abs_gap": 1e-9, "mip_feasibility_tolerance": 1e-9}
            options = {
                "solver": cp.HIGHS,
                "time_limit": 5.0,
                "primal_feasibility_tolerance": 1e-9,
                **tight,
                **BRISK,
            }
        elif problem.is_mixed_integer():
            options = {"solver": cp.SCIP, "scip_params": {"limits/time": 3, "numerics/feastol": 1e-8}}
        else:
            options = {"solver": cp.CLARABEL, "tol_gap_abs": 1e-9, "tol_gap_rel": 1e-9, "tol_feas": 1e-9}
        try:
            problem.solve(**options)
        except cp.SolverError as failure:
            raise GaveUp("its solver failed or cannot take the problem") from failure
        if problem.status in (cp.UNBOUNDED, cp.settings.INFEASIBLE_OR_UNBOUNDED):
            feasible = self.run(cp.Problem(cp.Maximize(0), self.rows)) == "optimal"
            return "unbounded" if feasible else "infeasible"
        if problem.status not in (cp.OPTIMAL, cp.INFEASIBLE):
            raise GaveUp("its solver was inexact")
        return problem.status

    def trusted(self, *terms):
        """The terms' plain values at the solution, if that keeps every rule by the plain definitions."""
        program, solved = self.program, iter(self.books.nodes)

        def decide(node, carried, wealth):
            now = {key: getattr(value, "value", value) for key, value in next(solved).values.items()}
            if np.abs(now["amount"]).max() > (0.9 * BOX if self.boxed else 1e3):
                raise GaveUp("positions without bound")
            own = {name: now[name] for name in program.variables}
            plain = decisions(program, carried, now["amount"], now["cash"], now["debt"], now["spend"], own)
            return plain | {
                key: now[key] for key in ("buy", "sell", "traded", "held") if np.ndim(now.get(key))
            }

        books = meaning.keep_books(program, PLAIN, decide)
        if next(broken_rules(program, books, tolerance=2e-7), None):
            raise GaveUp("its positions break a rule")
        return [meaning.objective_value(program, PLAIN, books, term) for term in terms]

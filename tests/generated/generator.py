"""Seeded programs that mix every feature.

Limits are set a little beyond what one plain policy achieves, so that most programs are feasible and the
objective presses on them.
"""

import random
from dataclasses import replace

import numpy as np

from tests.generated import meaning
from tests.generated.markets import Dice, market
from tests.generated.plain import PLAIN, decisions
from tests.generated.program import AT_HORIZON, Limit, Objective, Term, number
from tests.generated.terms import Terms

WEIGHT, AMOUNT, HELD, RETURN = map(Term, ("weight", "amount", "held", "return"))


def generate(seed):
    dice = Dice(random.Random(seed))
    with np.errstate(all="ignore"):
        return _Wishes(dice, market(dice)).program


class _Wishes:
    def __init__(self, dice, program):
        self.dice, self.program = dice, program
        self.mix = dice.arrays.dirichlet(np.full(len(program.assets), 3.0))
        if dice.integers and dice.chance(0.7):
            self.mix[dice.rng.randrange(len(self.mix))] = 0.0
            self.mix /= self.mix.sum()
        self.books = meaning.keep_books(program, PLAIN, self.policy)
        self.terms = Terms(dice, program, self.values)
        self.on_ratios_only = dice.kind == "myopic" and dice.chance(0.85)
        program.objective = self.objective()
        if program.short_fee is not None and not dice.unfenced:
            self.fence()
            program.fenced = True
        kinds = {self.risk_limit: 5, self.position_limit: 4, self.gain_limit: 2, self.own_variable: 1}
        for _ in range(dice.pick([0, 1, 1, 2, 2, 3])):
            dice.weighted(kinds)()
        while dice.integers and not program.is_integer:
            dice.pick([self.holding_limit, self.holding_limit, self.chance_limit, self.whole_variable])()
        for _ in range(dice.pick([0, 1, 2])):
            program.risks[f"seen{len(program.risks)}"] = self.terms.reported()
        if dice.chance(0.015):
            self.break_a_rule()

    def policy(self, node, carried, wealth):
        program = self.program
        spend = 0.1 * max(wealth, 0.0) * program.spending
        kept = 1.0 if program.cash_rate is None else 0.8
        amount = np.zeros_like(self.mix)
        for _ in range(6):
            free = wealth - spend - program.costs @ np.abs(amount - carried) - program.fixed * len(amount)
            amount = kept * free * self.mix
        if program.lots is not None:
            amount = np.floor(amount / program.lots) * program.lots
        return decisions(program, carried, amount, free - amount.sum(), np.zeros(len(program.lenders)), spend)

    def values(self, term, at=None):
        """All that the term comes to under the plain policy."""
        limit, books = Limit("", (term,), "<=", term, at), self.books
        nodes = [node for node in books.nodes if meaning.applies(limit, node)]
        places = [books.horizon] if term.ops & AT_HORIZON else nodes
        return np.concatenate(
            [np.ravel(meaning.Reader(self.program, PLAIN, books, p).value(term)) for p in places]
        )

    # Objectives

    def objective(self):
        dice, terms, program = self.dice, self.terms, self.program
        if self.on_ratios_only:
            return Objective("maximize", Term("mean", Term("final_wealth")), 1.0, power=1)
        if program.spending and dice.chance(0.85):
            return terms.life_cycle()
        gain = terms.gain(at_horizon=program.wealth_moves or None)
        kinds = {"mean": 4, "tradeoff": 4, "risk": 3, "utility": 3 * (program.kind != "normal")}
        kinds["ratio"] = 0.2 if program.kind == "windows" else 0.7 if program.wealth_moves else 2.5
        kinds["ratio"] *= 0.5 if dice.integers else 1.0  # each takes a dozen integer solves
        kinds["chance"] = 2 * (dice.integers or program.kind == "normal")
        kind, mean = dice.weighted(kinds), Term("mean", gain.term)
        if kind == "utility":
            return terms.utility(gain)
        if kind == "ratio":
            return terms.ratio(gain)
        if kind == "chance":
            if program.kind != "normal" and dice.chance(0.5):
                return Objective(
                    "maximize",
                    Term("quantile", gain.term, dice.pick([0.1, 0.25, 0.4])),
                    gain.size,
                    gain.power,
                )
            chance = terms.chance(gain, "<=" if program.kind == "normal" else dice.pick(["<", ">="]))
            return Objective("maximize" if chance.args[1] == ">=" else "minimize", chance, 1.0)
        if kind == "risk":
            risk, degree = terms.risk(gain)
            if dice.chance(0.6):
                self.limit(mean, ">=", gain.typical(), restrict=False)
            return Objective("minimize", risk, gain.size**degree, gain.power * degree)
        for _ in range(dice.pick([1, 1, 2]) if kind == "tradeoff" else 0):
            risk, degree = terms.risk(gain)
            aversion = dice.between(0.05, 0.8) / gain.typical().args[0] ** (degree - 1)
            mean = mean - number(aversion, gain.power * (1 - degree)) * risk
        if not program.wealth_moves and not gain.power and dice.chance(0.25):
            mean = mean - number(dice.between(0.02, 0.2) * gain.size) * terms.penalty()
        if dice.chance(0.15):
            return Objective("minimize", gain.amount(dice.between(-2, 2)) - mean, gain.size, gain.power)
        return Objective("maximize", mean, gain.size, gain.power)

    # Limits

    def add(self, *sides, sense, size, at=None):
        self.program.limits += (Limit(f"rule{len(self.program.limits)}", sides, sense, size, at),)

    def somewhere(self):
        dice, program = self.dice, self.program
        if not (program.is_tree or program.kind == "windows") or dice.chance(
            0.97 if self.on_ratios_only else 0.7
        ):
            return None
        node = dice.pick(self.books.nodes)
        if program.kind == "table" and dice.chance(0.5):
            return "node", node.name
        return "window" if program.kind == "windows" else "stage", node.stage

    def limit(self, term, sense, size, like=None, restrict=True):
        """Bound the term near the policy's value of it, or of `like`."""
        dice, (typical, power) = self.dice, size.args
        at = self.somewhere() if restrict and not term.ops & AT_HORIZON else None
        values = self.values(like or term, at)
        values = values if len(values) and np.isfinite(values).all() else np.zeros(1)
        room = typical * (dice.between(-1.5, -0.1) if dice.chance(0.06) else dice.between(0.01, 0.25))
        low, high = number(values.min() - room, power), number(values.max() + room, power)
        if term.ops & {"variance", "semivariance"}:
            high = number(max(high.args[0], 0.01 * typical), power)
        if sense == "between":
            return self.add(low, term, high, sense="<=", size=size, at=at)
        bound = {"<=": high, ">=": low, "==": number(values.mean(), power)}[sense]
        if dice.chance(0.1):
            bound = Term("param", f"bound{len(self.program.limits)}", bound)
        elif term.op in ("mean", "variance") and not power and dice.chance(0.2):
            bound = Term("per year", number(12 * bound.args[0]))
        if sense != "==" and not term.ops & {"variance", "semivariance"} and dice.chance(0.1):
            return self.add(bound, term, sense="<=" if sense == ">=" else ">=", size=size, at=at)
        return self.add(term, bound, sense=sense, size=size, at=at)

    def fence(self):
        dice, floor = self.dice, -self.dice.between(0.05, 0.5)
        kind = dice.pick(["leverage", "weight", "abs"] + ["amount"] * (not self.on_ratios_only))
        if kind == "leverage":
            self.add(Term("leverage"), number(dice.between(1.1, 2.5)), sense="<=", size=number(1))
        elif kind == "abs":
            self.add(Term("abs", WEIGHT), number(dice.between(0.7, 1.2)), sense="<=", size=number(1))
        elif kind == "weight":
            self.add(WEIGHT, number(floor), sense=">=", size=number(1))
        else:
            self.add(
                AMOUNT, number(floor * self.program.funds, 1), sense=">=", size=number(self.program.funds, 1)
            )

    def some_gain(self):
        return self.terms.gain(at_horizon=False if self.on_ratios_only else None)

    def risk_limit(self):
        dice, gain, program = self.dice, self.some_gain(), self.program
        if (dice.integers or program.kind == "normal") and dice.chance(0.25):
            return self.chance_limit()
        risk, degree = self.terms.risk(gain)
        if degree == 1 and dice.chance(0.15):
            other, degree = self.terms.risk(gain, squares=False)
            risk = (
                Term("max", risk, other) if dice.chance(0.4) else risk + number(dice.between(0.2, 2)) * other
            )
        size, name = gain.typical(degree), f"named{len(program.limits)}"
        if dice.chance(0.3):
            program.risks[name] = risk, size
            risk = Term("risk", name, risk)
        elif dice.chance(0.15):
            risk = Term("let", name, risk)
        return self.limit(risk, "<=", size)

    def chance_limit(self):
        dice, gain, normal = self.dice, self.some_gain(), self.program.kind == "normal"
        if dice.chance(0.4):
            if dice.chance(0.5):
                return self.limit(
                    Term("quantile", gain.term, dice.pick([0.1, 0.25, 0.4])), ">=", gain.typical()
                )
            return self.limit(Term("value_at_risk", gain.term, self.terms.level()), "<=", gain.typical())
        chance = self.terms.chance(gain, dice.pick(["<", ">=", "<=", ">"] if normal else ["<", ">="]))
        at = None if gain.term.ops & AT_HORIZON else self.somewhere()
        values, below = self.values(chance, at), chance.args[1][0] == "<"
        odds = np.ceil(20 * (values.max() if below else 1 - values.min()) + dice.pick([0, 0, 1])) / 20
        odds = np.clip(np.nan_to_num(odds), 0.05, 0.45 if normal else 0.9)
        bound = number(odds if below else 1 - odds)
        return self.add(chance, bound, sense="<=" if below else ">=", size=number(1), at=at)

    def gain_limit(self):
        dice, gain, program = self.dice, self.some_gain(), self.program
        kind = dice.pick(["mean", "mean"] + ["always", "utility"] * (program.kind != "normal"))
        if kind == "utility":
            fixed_wealth = not program.wealth_moves or bool(gain.term.ops & AT_HORIZON)
            return self.limit(Term("mean", self.terms.concave(gain, fixed_wealth)), ">=", gain.typical())
        if kind == "always":
            return self.limit(gain.term, ">=", gain.typical())
        exact = not program.is_tree and not dice.integers and dice.chance(0.2)
        return self.limit(
            Term("mean", gain.term), dice.pick(["==", "between"]) if exact else ">=", gain.typical()
        )

    def position_limit(self):
        term, senses, in_money = self.terms.position(self.on_ratios_only)
        size = number(0.5 * self.program.funds, 1) if in_money else number(0.5)
        if term.op in ("cash", "debt", "lenders", "spend") and self.dice.chance(0.4):
            share = number(self.dice.between(0.05, 0.5)) * Term("wealth")
            return self.add(term, share, sense="<=", size=size, at=self.somewhere())
        return self.limit(term, self.dice.pick(senses), size)

    def own_variable(self):
        program, name = self.program, f"own{len(self.program.variables)}"
        own, target = Term("variable", name), Term("column", "target")
        if program.wealth_moves:
            program.variables[name], size = (False, ""), number(0.5 * program.funds, 1)
            self.add(AMOUNT, own, sense="<=", size=size)
            self.limit(own, "<=", size, like=Term("max", AMOUNT))
        elif program.kind == "normal" or self.dice.chance(0.5):
            program.variables[name] = True, ""
            self.add(-own, WEIGHT - target, own, sense="<=", size=number(1))
            self.limit(Term("sum", own), "<=", number(0.5), like=Term("sum", Term("abs", WEIGHT - target)))
        else:
            program.variables[name] = False, ""
            by_hand = own + Term("/", Term("mean", Term("pos", -RETURN - own)), number(0.25))
            self.limit(by_hand, "<=", number(self.dice.spread), like=Term("cvar", RETURN, 0.75))

    def whole_variable(self):
        dice, program, name = self.dice, self.program, f"own{len(self.program.variables)}"
        own, size = Term("variable", name), number(program.funds, 1)
        if dice.chance(0.5):
            program.variables[name] = True, "binary"
            self.add(AMOUNT, number(dice.between(0.7, 1.5) * program.funds, 1) * own, sense="<=", size=size)
            self.add(Term("sum", own), number(len(program.assets) - 1), sense="<=", size=number(1))
        else:
            program.variables[name] = False, "integer"
            step = number(dice.between(0.05, 0.2) * program.funds, 1)
            self.add(Term("sum", Term("members", AMOUNT, ("A",))), step * own, sense="==", size=size)

    def holding_limit(self):
        dice, program, one = self.dice, self.program, number(1)
        count = number(max(np.count_nonzero(self.mix) - dice.pick([0, 0, 1]), 1))
        if dice.chance(0.4):
            held = Term("sum", HELD) if dice.chance(0.8) else Term("by sector", HELD)
            return self.add(held, count, sense="<=", size=one, at=self.somewhere())
        least = dice.between(0.02, 0.25)
        if dice.chance(0.8 if program.wealth_moves else 0.2):
            self.add(
                AMOUNT, number(least * program.funds, 1) * HELD, sense=">=", size=number(program.funds, 1)
            )
        else:
            self.add(WEIGHT, number(least) * HELD, sense=">=", size=one)
        if program.kind == "windows" and dice.chance(0.4):
            bought = number(0.01 * program.funds, 1) * HELD
            self.add(Term("buy"), bought, sense=">=", size=number(program.funds, 1))
        if dice.chance(0.2):
            self.add(self.terms.by_expected(HELD, "<="), number(0), sense="==", size=one)
        return self.add(Term("sum", HELD), count, sense=dice.pick(["<=", ">=", "=="]), size=one)

    def break_a_rule(self):
        program, one = self.program, number(1)
        if program.kind == "normal":
            program.forbidden = "a measure with no closed form under a normal law"
            name = self.dice.pick(["semivariance", "worst_loss", "max_drawdown"])
            self.add(Term(name, RETURN), one, sense="<=", size=one)
        elif program.is_tree and self.dice.chance(0.5):
            program.forbidden = "lots in a tree"
            program.columns |= {"price": [0.1] * len(program.assets), "lot": [1] * len(program.assets)}
        elif program.is_tree:
            program.forbidden = "a tree's objective in `return`"
            program.objective = replace(program.objective, term=Term("mean", RETURN))
        else:
            program.forbidden = "not convex"
            term = Term("mad", RETURN) if program.short_fee is None else Term("leverage")
            self.add(term, number(0.01), sense=">=", size=one)

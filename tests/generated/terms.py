"""Random expressions that suit a market, each of known curvature."""

from dataclasses import dataclass

import numpy as np

from tests.generated.program import AT_HORIZON, Objective, Term, number


@dataclass(frozen=True)
class Gain:
    term: Term
    unit: float  # what all of wealth comes to in this gain
    power: int  # 1 in money, 0 as a ratio
    spread: float  # of one period's returns
    centre: float = 0.0  # under the plain policy

    @property
    def size(self):
        """A typical move, at a wealth of 1."""
        return self.spread * (1.0 if self.power else self.unit)

    def amount(self, spreads):
        return number(spreads * self.spread * self.unit, self.power)

    def typical(self, degree=1):
        return number((self.spread * self.unit) ** degree, self.power * degree)

    def near_centre(self, spreads):
        return number(self.centre + spreads * self.spread * self.unit, self.power)


class Terms:
    def __init__(self, dice, program, values):
        self.dice, self.program, self.values = dice, program, values

    def level(self):
        return self.dice.pick([0.6, 0.75, 0.8, 0.9, 0.95, 0.99])

    def gain(self, at_horizon=None):
        dice, program = self.dice, self.program
        if at_horizon is None:
            at_horizon = program.kind != "windows" and dice.chance(
                0.4 if program.is_tree or program.liquidate else 0.2
            )
        term, unit, power = Term("total_return" if at_horizon else "return"), 1.0, 0
        if at_horizon and dice.chance(0.65):
            term, unit, power = Term("final_wealth"), program.funds, 1
        elif not at_horizon and dice.chance(0.2):
            benchmark = Term("benchmark")
            term = term - dice.pick([benchmark, number(dice.between(0.3, 1.2)) * benchmark])
        elif dice.chance(0.07):
            term, unit = number(100) * term, 100.0
        return Gain(term, unit, power, dice.spread, np.nan_to_num(self.values(Term("mean", term)).mean()))

    def risk(self, gain, squares=True, anything=False):
        """A convex measure, or one that integers state, and its degree."""
        dice, program = self.dice, self.program
        names = ["mad", "cvar", "cvar", "cvar_deviation"]
        if program.kind == "normal":
            names += ["stdev", "value_at_risk", "evar"] + ["variance"] * 2 * squares
        else:
            names += ["shortfall", "worst_loss"]
            if not program.is_tree and (dice.kind != "many" or anything):
                names += [dice.pick(["max_drawdown", "average_drawdown", "cdar"]) for _ in range(2)]
            if dice.cones or anything:
                names += ["stdev", "stdev", "semideviation"] + [
                    "variance",
                    "variance",
                    "semivariance",
                ] * squares
            names += ["evar"] * 2 * (dice.curves or anything) + ["value_at_risk"] * 2 * (
                dice.integers or anything
            )
        name = dice.pick(names)
        if (
            name == "semivariance"
            and program.wealth_moves
            and not gain.term.ops & AT_HORIZON
            and not anything
        ):
            name = "semideviation"
        args = [self.level()] if name in ("cvar", "cvar_deviation", "cdar", "evar", "value_at_risk") else []
        args += [gain.near_centre(dice.between(-0.5, 0.5))] * (name == "shortfall")
        return Term(name, gain.term, *args), 2 if name.endswith("variance") else 1

    def chance(self, gain, sense):
        threshold = gain.near_centre(-self.dice.between(0.1, 1.2))
        return Term("prob", gain.term, sense, threshold, number(1e-7 * gain.unit, gain.power))

    def reported(self):
        """Anything may be reported, convex or not. With its typical size."""
        dice, gain = self.dice, self.gain()
        kind = dice.weighted({"risk": 6, "chance": 1, "quantile": 1, "ratio": 0.5, "position": 1})
        if kind == "chance":
            return self.chance(gain, dice.pick(["<", ">="])), number(1)
        if kind == "quantile":
            return Term("quantile", gain.term, dice.pick([0.05, 0.2, 0.25])), gain.typical()
        if kind == "ratio":
            return Term("/", Term("mean", gain.term), Term("stdev", gain.term) + gain.typical()), number(1)
        if kind == "position":
            return dice.pick(
                [Term("leverage"), Term("max", Term("weight")), Term("sum", Term("square", Term("weight")))]
            ), number(1)
        risk, degree = self.risk(gain, anything=True)
        return risk, gain.typical(degree)

    def concave(self, gain, smooth=True):
        """A concave function of the gain, in the same unit."""
        dice, x, kink = self.dice, gain.term, gain.near_centre(self.dice.between(-0.5, 0.5))
        names = ["piecewise", "piecewise", "min", "pos", "abs", "max"]
        match dice.pick(
            names + ["square"] * 2 * (smooth and dice.cones) + ["exp"] * 2 * (smooth and dice.curves)
        ):
            case "piecewise" if dice.chance(0.5):
                return Term("piecewise", x, (dice.some(1.5, 5), 1), kink)
            case "piecewise":
                return Term(
                    "piecewise", x, (dice.some(2, 5), 1, dice.some(0, 0.8)), kink, gain.near_centre(1.5)
                )
            case "min":
                return Term("min", x, kink)
            case "pos":
                return x - number(dice.between(0.5, 3)) * Term("pos", kink - x)
            case "abs":
                return x - number(dice.between(0.2, 1.5)) * Term("abs", x - kink)
            case "max":
                return -Term("max", kink - x, number(0.3) * (kink - x))
            case "square":
                return x - number(dice.between(0.1, 1) / gain.typical().args[0], -gain.power) * Term(
                    "square", x - kink
                )
        aversion = number(dice.between(0.2, 1) / gain.typical().args[0], -gain.power)
        return -(gain.typical() * Term("exp", aversion * (kink - x)))

    def curve(self):
        """A utility of something positive, its power of money, and whether it is a logarithm."""
        name, *args = self.dice.pick(
            [("log",), ("log",), ("sqrt",), ("crra", 1), ("crra", 0.5), ("crra", 2), ("crra", 3)]
        )
        power = 1 - args[0] if args else 0.5 if name == "sqrt" else 0
        return (lambda x: Term(name, x, *args)), power, float(power == 0)

    def utility(self, gain):
        gross = gain.term if gain.power else number(gain.unit) + gain.term
        if self.dice.curves and self.dice.chance(0.7) and self.values(gross).min() > 0.2 * gain.unit:
            curve, power, logs = self.curve()
            size = 1.0 if gain.power else gain.unit**power
            return Objective(
                "maximize", Term("mean", curve(gross)), size, power * gain.power, logs * gain.power
            )
        return Objective("maximize", Term("mean", self.concave(gain)), gain.size, gain.power)

    def life_cycle(self):
        dice, final, spend = self.dice, Term("final_wealth"), Term("spend")
        discount, bequest = dice.pick([0.9, 0.96, 1]), number(dice.between(0.5, 2))
        normal = self.program.kind == "normal"
        if dice.curves and not normal and self.values(final).min() > 0.1 * self.program.funds:
            curve, power, logs = self.curve()
            logs *= bequest.args[0] + sum(discount**stage for stage in range(self.program.periods))
            term = Term("lifetime", curve(spend), discount) + bequest * Term("mean", curve(final))
            return Objective("maximize", term, 1.0, power, logs)
        enough = number(dice.between(0.05, 0.3) * self.program.funds, 1)
        enjoyed = dice.pick(
            [Term("piecewise", spend, (3, 0.4), enough), number(3) * Term("min", spend, enough)]
        )
        left = Term("mean", final if normal else Term("piecewise", final, (4, 1), number(0, 1)))
        return Objective("maximize", Term("lifetime", enjoyed, discount) + left, 1.0, 1)

    def ratio(self, gain):
        dice, program = self.dice, self.program
        excess = Term("mean", gain.term) - gain.near_centre(-dice.between(-0.1, 0.3))
        if gain.term.op == "return" and program.cash_rate is not None and dice.chance(0.5):
            excess = Term("mean", gain.term) - number(program.cash_rate)
        risk, _ = self.risk(gain, squares=False)
        if risk.op in ("cvar", "worst_loss", "evar", "value_at_risk") and (gain.power or dice.chance(0.5)):
            risk = risk + gain.near_centre(1.0)
        elif dice.chance(0.3):
            risk = risk + gain.amount(dice.between(0.05, 0.5))
        return Objective("maximize", Term("ratio", excess, risk), 1.0)

    def penalty(self):
        weight, target = Term("weight"), Term("column", "target")
        terms = [
            Term("turnover"),
            Term("leverage"),
            Term("max", weight),
            Term("sum", Term("abs", weight - target)),
        ]
        terms += [Term("sum", Term("square", weight - target))] * 2 * self.dice.cones
        return self.dice.pick(terms + [Term("sum", Term("held"))] * 3 * self.dice.integers)

    def by_expected(self, vector, sense):
        # No mean of rounded returns ties with this threshold.
        return Term("where", vector, "and", (("expected", sense, round(0.2012347 * self.dice.spread, 10)),))

    def selection(self, vector):
        dice = self.dice
        kind = dice.pick(["all", "all", "members", "sector", "expected", "both"])
        if kind == "members":
            return Term("members", vector, tuple(dice.rng.sample(self.program.assets, dice.pick([1, 2]))))
        sector = ("sector", dice.pick(["==", "!="]), dice.pick(["tech", "energy"]))
        if kind == "sector":
            return Term("where", vector, "and", (sector,))
        by_expected = self.by_expected(vector, dice.pick([">", "<="]))
        if kind == "both":
            return Term("where", vector, dice.pick(["and", "or"]), (sector, *by_expected.args[2]))
        return by_expected if kind == "expected" else vector

    def position(self, on_ratios_only):
        """Something to limit, the senses in which that is convex, and whether it is money."""
        dice, program = self.dice, self.program
        in_money = not on_ratios_only and dice.chance(0.25)
        vector, either = Term("amount" if in_money else "weight"), ["<=", "<=", ">=", "between"]
        choices = [
            (self.selection(vector), either, in_money),
            (self.selection(vector), either, in_money),
            (Term("sum", self.selection(vector)), either, in_money),
            (Term("by sector", vector), either, in_money),
            (Term("sum", Term("column", "beta") * vector), [*either, "=="], in_money),
            (Term("sum", number(1 / dice.spread) * (Term("expected") * vector)), [">="], in_money),
            dice.pick([(Term("max", vector), ["<="], in_money), (Term("min", vector), [">="], in_money)]),
            (Term("abs", Term("weight") - Term("column", "target")), ["<="], False),
            (dice.pick([Term("leverage"), Term("sum", Term("pos", -Term("weight")))]), ["<="], False),
        ]
        if dice.cones and not program.wealth_moves:
            choices.append((Term("sum", Term("square", Term("weight"))), ["<="], False))
        if not on_ratios_only or dice.chance(0.2):
            choices += [(Term("turnover"), ["<="], False), (Term(dice.pick(["buy", "sell"])), ["<="], True)]
            choices += [(Term("cash"), either, True)] * (program.cash_rate is not None)
            choices += [(Term("spend"), either, True)] * 3 * program.spending
            choices += [(Term("wealth"), [">="], True)] * program.is_tree
            if program.lenders:
                debt = Term("debt")
                choices += [
                    (Term("sum", debt), ["<="], True),
                    (Term("lenders", debt, ("bank",)), ["<="], True),
                ]
        return dice.pick(choices)

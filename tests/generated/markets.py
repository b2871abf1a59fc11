"""Random markets: everything in a program but its wishes."""

from dataclasses import replace

import numpy as np

from tests.generated.program import Lender, Program, Row

KINDS = {"period": 40, "many": 3, "normal": 12, "windows": 11, "stages": 13, "myopic": 6, "table": 15}
MANY = (400, 1200)  # scenarios, enough for the band method


class Dice:
    """One program's random choices, with the few that shape all the others."""

    def __init__(self, rng):
        self.rng, self.arrays = rng, np.random.default_rng(rng.randrange(2**32))
        self.pick, self.between = rng.choice, rng.uniform
        self.kind = self.weighted(KINDS)
        self.integers = self.kind not in ("many", "myopic") and self.chance(0.2)
        self.cones = (
            self.chance(0.12 if self.integers or self.kind == "many" else 0.45) or self.kind == "normal"
        )
        if self.kind == "normal":
            self.integers = self.integers and self.chance(0.4)
        self.curves = self.cones and self.chance(0.1 if self.integers else 0.6) and self.kind != "many"
        self.unfenced = self.chance(0.12)  # borrowing and shorting may lack any limit
        self.spread = 0.01 if self.chance(0.2) else 0.1  # of one period's returns
        self.money = self.pick([1, 1, 100, 25_000])

    def chance(self, p):
        return self.rng.random() < p

    def weighted(self, weights):
        return self.rng.choices(list(weights), list(weights.values()))[0]

    def some(self, low, high, unit=1.0):
        return float(f"{self.between(low, high) * unit:.3g}")

    def rate(self, low, high):
        return self.some(low, high, self.spread)

    def probabilities(self, count):
        odds = self.arrays.integers(1, 6, count)
        return odds / odds.sum()


def market(dice):
    count = dice.pick([2, 3, 3, 4] if dice.kind in ("stages", "myopic", "table") else [2, 3, 4, 4, 5])
    kind = {"many": "period", "myopic": "stages"}.get(dice.kind, dice.kind)
    program = Program(kind, list("ABCDE"[:count]))
    program.columns = {
        "sector": ["tech", "energy", *(dice.pick(["tech", "energy", "banks"]) for _ in range(count - 2))],
        "beta": [dice.some(0.3, 1.6) for _ in range(count)],
        "target": [dice.some(0.5, 1.5, 1 / count) for _ in range(count)],
    }
    _funding(dice, program)
    if dice.kind != "myopic" or dice.chance(0.1):
        _frictions(dice, program)
    _uncertainty(dice, program)
    return program


def _funding(dice, program):
    money = dice.money
    program.capital = None if money == 1 else float(money)
    if dice.chance(0.35):
        program.columns["holding"] = [
            dice.some(0.2, 0.5, money) * (k == 0 or dice.chance(0.7)) for k in range(len(program.assets))
        ]
        program.capital = dice.pick([None, dice.some(0.1, 0.5, money)])
    if dice.chance(0.55):
        program.cash_rate = dice.pick([0.0, dice.rate(0, 0.08), dice.rate(-0.02, 0.08)])
    if dice.chance(0.3):
        program.short_fee = dice.pick([0.0, dice.rate(0.01, 0.1), dice.rate(0.01, 0.1)])
    for name in ["bank", "broker", "fund"][: dice.pick([0, 0, 1, 2, 3])]:
        lender = Lender(name, dice.rate(0.05, 0.3))
        if dice.chance(0.9 if dice.kind == "myopic" else 0.5):
            lender = replace(lender, share=dice.some(0.1, 0.6))
        elif not (dice.unfenced and dice.chance(0.7)):
            lender = replace(lender, money=dice.some(0.1, 0.6, program.funds))
        program.lenders += (lender,)


def _frictions(dice, program):
    if dice.chance(0.4):
        program.cost = dice.rate(0.01, 0.15)
        if dice.chance(0.3):
            program.columns["cost"] = [dice.pick([None, 0.0, dice.rate(0.01, 0.2)]) for _ in program.assets]
    if dice.integers and dice.chance(0.25):
        program.fixed = dice.some(0.005, 0.06, dice.spread * program.funds)
    program.liquidate = bool(program.cost or program.fixed) and program.kind != "windows" and dice.chance(0.4)
    if dice.integers and not program.is_tree and dice.chance(0.25):
        program.columns["lot"] = [dice.pick([1, 10, 100]) for _ in program.assets]
        program.columns["price"] = [
            dice.some(0.04, 0.2, program.funds / lot) for lot in program.columns["lot"]
        ]
        program.cash_rate = program.cash_rate or 0.0


def _uncertainty(dice, program):
    arrays, width = dice.arrays, len(program.assets) + 1
    means, sizes = arrays.uniform(-0.1, 0.6, width), arrays.uniform(0.3, 1.3, width)

    def returns(count):
        shocks = 0.6 * arrays.standard_normal((count, 1)) + 0.7 * arrays.standard_t(5, (count, width))
        shocks -= shocks.mean(axis=0) * 0.8
        coarse = dice.chance(0.1) and count < 100  # makes ties
        return np.clip(means + sizes * shocks, -5, 8).round(1 if coarse else 4) * dice.spread

    if program.kind == "normal":
        factors = width - 1 if dice.chance(0.1) else width + 2  # too few make the covariance singular
        root = (arrays.standard_normal((factors, width)) + arrays.standard_normal((factors, 1))) * sizes
        program.returns = np.vstack([means, root / np.sqrt(2 * factors)]).round(3) * dice.spread
    elif program.is_tree:
        program.periods = dice.pick([1, 2, 2, 2, 2, 2, 3] if not dice.integers else [2])
    elif program.kind == "windows":
        program.periods = dice.pick([2, 2, 3])
        program.returns = returns(program.periods * dice.pick([4, 5, 6]) + dice.pick([0, 1]))
    else:
        count = dice.rng.randrange(*MANY) if dice.kind == "many" else dice.pick([4, 5, 8, 10, 10, 12, 20])
        program.returns = returns(min(count, 10) if dice.integers else count)
    if program.kind == "stages":
        program.returns = returns(2 if program.periods == 3 else dice.pick([2, 3, 3, 4]))
    if program.kind in ("period", "stages") and dice.chance(0.4):
        program.probabilities = dice.probabilities(len(program.returns))
    program.in_file = dice.kind == "many" or (program.kind in ("period", "windows") and dice.chance(0.15))

    if program.kind != "windows" and dice.kind != "myopic":
        program.spending = dice.chance(0.2 if program.is_tree else 0.04)
        if dice.chance(0.5 if program.is_tree else 0.1):
            owed = [dice.some(-0.1, 0.15, program.funds) * dice.chance(0.7) for _ in range(program.periods)]
            program.liabilities = (*owed, dice.some(0, dice.pick([0.2, 1.0]), program.funds))
    if program.kind == "table":
        _grow(dice, program, returns)


def _grow(dice, program, returns):
    by_node, owed = dice.chance(0.5), program.liabilities or [0.0] * (program.periods + 1)
    rows = level = [Row("n", None, 1.0, owed[0], None)]
    for stage in range(1, program.periods + 1):
        parents, level = level, []
        for parent in parents:
            count = dice.pick([1, 2, 2] if stage < program.periods == 3 else [1, 2, 2, 3, 3, 4])
            for k, (chance, row) in enumerate(zip(dice.probabilities(count), returns(count), strict=True)):
                liability = dice.some(0.7, 1.2, owed[stage]) if by_node else owed[stage]
                level.append(Row(f"{parent.name}{k}", parent.name, chance, liability, row))
        rows = rows + level
    program.rows = tuple(rows)
    if by_node:
        program.liabilities = ()

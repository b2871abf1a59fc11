"""Every check of one generated program."""

import random
import traceback
from collections import Counter
from dataclasses import dataclass, field, replace
from functools import cached_property

import levc
from levc.compiler import writers
from levc.compiler.export import exported
from levc.compiler.solving import solve
from levc.recipe import Effort
from tests.generated import audit, exports, oracle, refusals, twins
from tests.generated.plain import NORMAL
from tests.generated.program import Term
from tests.generated.text import written

# Shares of the objective, or of its typical size if that is more.
AGREEMENT = 1e-5
FILE_AGREEMENT = 1e-4  # other solvers work to their own default tolerances
CONE_AGREEMENT = (
    3e-3  # a file's cone is a row in squares, so near its tip SCIP's tolerance comes under a root
)
STEP = 1e-3  # of a limit's typical size, for finite differences
SECONDS = 20


@dataclass
class Report:
    counts: Counter = field(default_factory=Counter)
    faults: list = field(default_factory=list)  # (check, what was seen, the program)


@dataclass
class Run:
    """levc's answer to a program: a result, or the code of an error."""

    status: str
    objective: float | None = None
    model: object = None
    result: object = None
    message: str = ""

    def __str__(self):
        return f"{self.status} {self.message or self.objective}"

    def says(self, code):
        return any(diagnostic.code == code for diagnostic in self.result.diagnostics)


def run(program, method="auto", model=None, explain=False):
    """Explaining why there is no optimum takes many solves, so only some runs do it."""
    try:
        if model is None:
            text, data = written(program)
            model = levc.loads(text, data=data)
        options = replace(Effort(method=method, time_limit=SECONDS).options(), explain=explain)
        result = levc.Result(model._recipe, model._checked, solve(model._checked, options))
    except levc.LevError as fault:
        return Run(fault.diagnostics[0].code, model=model, message=str(fault))
    return Run(result.status, result.objective, model, result)


def check(program, seed, folder):
    trial = _Trial(program, seed, folder)
    try:
        trial.run_all()
    except Exception:
        trial.fault("crash", traceback.format_exc(limit=-4))
    return trial.report


class _Trial:
    def __init__(self, program, seed, folder):
        self.program, self.seed, self.folder = program, seed, folder
        self.rng, self.report = random.Random(seed), Report()
        self.size = program.objective.size * program.funds**program.objective.power

    def count(self, *what):
        self.report.counts[what] += 1

    def fault(self, name, seen, program=None):
        self.report.faults.append((name, seen, program or self.program))

    def expect(self, name, holds, seen, program=None):
        self.count("checked", name)
        if not holds:
            self.fault(name, seen, program)

    def close(self, value, tolerance=AGREEMENT):
        expected = self.base.objective
        return abs(value - expected) <= tolerance * max(abs(expected), self.size)

    def agrees(self, status, objective):
        return status == self.base.status and (status != "optimal" or self.close(objective))

    def run_all(self):
        program = self.program
        base = self.base = run(program, explain=self.seed % 5 == 0)
        for trait in (program.kind, *["integer"] * program.is_integer, *["ratio"] * program.is_ratio):
            self.count("programs", trait)
        verdict = None if program.forbidden or base.model is None else self.consult(program)
        if base.result is None:
            reason = refusals.reason_to_refuse(program, base.status, verdict and verdict.status)
            return self.count("refused", reason) if reason else self.fault("error", str(base))
        if program.forbidden:
            return self.fault("error", f"accepted {program.forbidden}")
        self.count("status", base.status)
        self.count("method", method := base.result._outcome.method or "none")
        if base.status in ("feasible", "stopped"):
            return self.fault("error", f"not solved in {SECONDS} s")
        if verdict:
            self.against(verdict)
        self.recompute(base)
        if method != "direct" or program.is_integer:  # otherwise it would be the very same solve
            direct = run(program, "direct", base.model)
            self.expect(
                "direct", self.agrees(direct.status, direct.objective), f"{base}, but direct {direct}"
            )
            self.recompute(direct)
        self.rewrite()
        if not base.says("exact-shorts"):  # the note says that a file lacks what made this exact
            for target in ("mps", "lp", "pulp"):
                self.export(target)
        if base.status == "optimal":
            self.shadow_price()
        return None

    def consult(self, program):
        try:
            return oracle.optimum(program)
        except oracle.GaveUp as reason:
            return self.count("oracle gave up", str(reason))

    def against(self, verdict):
        if verdict.status == "no risk" and self.program.objective.term.op == "prob":
            verdict = oracle.Verdict("optimal", 0.0)
        self.expect(
            "cvxpy", self.agrees(verdict.status, verdict.objective), f"{self.base}, but cvxpy {verdict}"
        )

    def recompute(self, answer):
        if answer.status == "optimal":
            wrong = list(audit.faults(self.program, answer.result))
            name = "recomputed" if answer is self.base else "recomputed, direct"
            self.expect(name, not wrong, "; ".join(wrong[:3]))

    def rewrite(self):
        """All rewritings at once, which costs one solve; each alone only to find which is to blame."""
        twin, applied = self.program, []
        for rewriting in twins.REWRITINGS:
            if changed := rewriting(twin, self.rng):
                twin, applied = changed, [*applied, rewriting]
                self.count("checked", rewriting.__name__.replace("_", " "))
        if seen := self.twin_differs(twin):
            for rewriting in applied:
                alone = rewriting(self.program, self.rng)
                if seen_alone := self.twin_differs(alone):
                    return self.fault(rewriting.__name__, seen_alone, alone)
            self.fault("rewritings", seen, twin)
        return None

    def twin_differs(self, twin):
        answer = run(twin)
        if answer.status == "optimal":
            answer.objective = twin.objective.rescaled(answer.objective, self.program.funds / twin.funds)
            if wrong := list(audit.faults(twin, answer.result)):
                return "; ".join(wrong[:3])
        return None if self.agrees(answer.status, answer.objective) else f"{self.base}, but its twin {answer}"

    @cached_property
    def whole(self):
        return exported(self.base.model._checked)[0]

    def export(self, target):
        path = self.folder / f"model.{target}"
        try:
            problem = (
                writers.to_pulp(self.whole)
                if target == "pulp"
                else writers.write_file(self.whole, path, target)
            )
        except levc.LevError as fault:
            reason = refusals.reason_not_to_export(self.program, target, fault.diagnostics[0].code)
            return self.count("not exported", reason) if reason else self.fault(target, str(fault))
        if target == "pulp":
            readings, factor, cones = [("PuLP", lambda: exports.by_pulp(problem))], 1.0, False
        else:
            solvers, cones = exports.readers(path, self.seed + (target == "lp"))
            readings = [(solver.__name__[3:], lambda solver=solver: solver(path)) for solver in solvers]
            factor = exports.objective_factor(path)
        seen = {}
        for name, read in readings:
            if (found := read()) == exports.UNDECIDED:
                self.count("reader undecided", name)
                continue
            found = found if isinstance(found, str) else found * factor
            if self.file_agrees(found, CONE_AGREEMENT if cones else FILE_AGREEMENT):
                self.count("read by", name)
                self.report.counts.update(("reader outvoted", other) for other in seen)
                return self.count("checked", target)
            seen[name] = found
            if found == "unreadable":
                break
        return self.expect(target, False, f"{self.base}, but {seen}") if seen else None

    def file_agrees(self, found, tolerance):
        if self.base.status != "optimal":
            # Charnes and Cooper's form always has the point 0, and reaches a ratio that the model only nears.
            return found == exports.NO_OPTIMUM or self.program.is_ratio
        if self.program.is_ratio and self.program.objective.term.op == "prob":
            found = 0.0 if found == exports.NO_OPTIMUM else NORMAL.cdf(-found)
        return not isinstance(found, str) and self.close(found, tolerance)

    def shadow_price(self):
        """Of one limit, a binding one if there is any."""
        program, reported = self.program, self.base.result.constraints
        if program.is_integer or self.base.says("exact-shorts"):
            prices = [limit["shadow_price"] for limit in reported.values()]
            return self.expect("no prices with integers", prices == [None] * len(prices), str(reported))
        limits = {limit.name: limit for limit in program.limits if len(limit.sides) == 2}
        limits |= {f"{k.name}.limit": k for k in program.lenders if k.money or k.share}
        binding = [name for name in limits if reported[name]["slack"] == 0]
        if not binding:
            return None
        name = self.rng.choice(binding)
        limit, price = limits[name], reported[name]["shadow_price"]
        step = STEP * (program.funds if name.endswith(".limit") else limit.size.args[0])
        if "variance" in getattr(limit, "ops", ()) or "semivariance" in getattr(limit, "ops", ()):
            step *= 0.1
        return self.compare_price(name, limit, price, step)

    def compare_price(self, name, limit, price, step, finest=False):
        noise, slopes = 2e-7 * max(self.size, abs(self.base.objective)) / step, []
        for change in self.rng.sample([step, -step], 2):
            answer = self.relaxed(limit, change)
            if answer is None or answer.status != "optimal":
                return self.count("price not compared", "no optimum one step away")
            slopes.append(slope := (answer.objective - self.base.objective) / change)
            # A price that is one side's slope is right whatever the other side's is.
            if price is not None and abs(price - slope) <= 0.02 * abs(slope) + 2 * noise:
                return self.count(
                    "checked", "shadow price" if abs(slope) > 10 * noise else "shadow price near 0"
                )
        if abs(slopes[0] - slopes[1]) > 0.01 * abs(sum(slopes)) + noise:
            return self.count("price not compared", "the two sides differ")
        if not finest:  # a ratio can bend sharply within one step
            return self.compare_price(name, limit, price, step / 10, finest=True)
        return self.expect("shadow price", False, f"{name} is {price}, not {slopes}")

    def relaxed(self, limit, change):
        """The optimum with this much added to the right side."""
        program = self.program
        if limit in program.lenders:
            mixed = (
                limit.share and program.wealth_moves
            )  # the language cannot say a share plus a sum of money
            if limit.share and not mixed:
                wealth = program.funds - (program.liabilities or [0.0])[0]
                moved = replace(limit, share=limit.share + change / wealth)
            else:
                moved = replace(limit, money=(limit.money or 0.0) + change)
            program = replace(program, lenders=tuple(moved if k is limit else k for k in program.lenders))
            return self.consult(program) if mixed else run(program)
        left, right = limit.sides
        moved = replace(limit, sides=(left, right + Term("number", change, limit.size.args[1])))
        return run(
            replace(program, limits=tuple(moved if each is limit else each for each in program.limits))
        )

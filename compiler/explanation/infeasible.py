"""Say which lines conflict, what could be attained, and what would end the conflict."""

from __future__ import annotations

import re
from dataclasses import dataclass, field, replace
from math import ceil, floor

import numpy as np

from levc.compiler.explanation.attainable import Miss, least_miss, most_payable
from levc.compiler.explanation.rules import Rule, domains
from levc.compiler.explanation.search import Search
from levc.compiler.explanation.trials import Judge
from levc.compiler.explanation.unwritten import asks_only_solvency, unwritten
from levc.compiler.explanation.wording import Finding, digits_apart, figure, figures, joined, mention, places
from levc.compiler.outcome import Culprit, Outcome
from levc.dsl.checking.algebra import is_number, peel
from levc.dsl.diagnostics import LevError, error
from levc.dsl.expression import Apply, Constant, Expr
from levc.dsl.model import Model

_MOST_MEASURED = 3  # lines for which the attainable value is sought
_DRASTIC = 2.0  # times the limit as written
_ORDER = ("liabilities", "constraint", "domain", "limit", "solvency", "lots", "whole")


def _prominence(rule: Rule) -> tuple[int, bool, int]:
    """A limit on one number is likelier to be the one to ease than a limit on each member."""
    return _ORDER.index(rule.kind), bool(rule.link and rule.link.solved.members), rule.span.line


def _domain_finding(rule: Rule, miss: Miss) -> Finding:
    assert rule.link and isinstance(rule.link.right, Constant)
    least = float(rule.link.right.value[0, 0])
    best = least - miss.by
    most = figure(best if abs(best) > least else 0.0)
    where = "" if miss.single else " where it is lowest"
    needed = "above 0" if least else "of at least 0"
    return Finding(f"`{rule.name}` needs a value {needed}, and the most possible{where} is {most}")


def _in_percent(limit: Constant, measured: Expr, words: str) -> bool:
    _, core, _ = peel(measured)
    if isinstance(core, Apply) and core.function.name in ("variance", "semivariance"):
        return False
    if not limit.value.any():  # 0 has no unit to go by
        return limit.percent or bool(re.search(r"\b(weight|return|total_return)\b", words))
    return limit.percent


def _finding(rule: Rule, miss: Miss, suffices: bool) -> Finding:
    """`suffices` tells that the whole model can be met once this rule is eased."""
    link, line = rule.link, f"line {rule.span.line}"
    assert link
    if rule.kind == "domain":
        return _domain_finding(rule, miss)
    if rule.kind == "solvency":
        return Finding(f"at best, wealth falls to {figure(-miss.by)}")
    sides, words, cap = (link.left, link.right), link.words, miss.operator == "<="
    if isinstance(link.left, Constant) and not isinstance(link.right, Constant):
        sides, words, cap = (link.right, link.left), (words[1], words[0]), not cap
    limit = sides[1]
    percent = isinstance(limit, Constant) and _in_percent(limit, sides[0], words[0])
    if not (isinstance(limit, Constant) and is_number(limit)):
        verb, where = "exceeds" if cap else "falls short of", "" if miss.single else " somewhere"
        return Finding(f"`{words[0]}` {verb} `{words[1]}`{where} by at least {figure(miss.by, percent)}")
    asked = float(limit.value[0, 0])
    best = asked + (miss.by if cap else -miss.by)
    shown, wanted = figures(best, asked, percent)
    subject = f"the {'least' if cap else 'most'} `{words[0]}` possible"
    if not miss.single:
        subject = f"the {'lowest cap' if cap else 'highest floor'} possible on `{words[0]}`"
    period = " a period" if limit.yearly else ""
    fact = f"{subject} is {shown}{period}; {line} {'allows' if rule.kind == 'limit' else 'asks for'} {wanted}"
    if not suffices or (link.equality and not miss.single):
        return Finding(fact)
    # Rounded to the side that can be met.
    enough = figure(
        best if shown.strip("0%") else 0.0,
        percent,
        digits_apart(best, asked, percent),
        ceil if cap else floor,
    )
    if rule.kind == "limit":
        return Finding(fact, f"raise `{rule.name}` to {enough}{' of wealth' * percent}")
    void = percent and (best > 0.9 > asked if cap else best < 1e-9 < asked)
    return Finding(fact, f"ease {line} to {enough}{period}", void or miss.by > _DRASTIC * abs(asked) > 0)


@dataclass(eq=False)
class Inquiry:
    """Gathers what it can, most telling first, and can report at any point."""

    model: Model
    judge: Judge
    findings: dict[Rule, Finding] = field(default_factory=dict)
    unwritten: list[Finding] = field(default_factory=list)

    def __post_init__(self) -> None:
        self._search = Search(self.model, self.judge)
        self._only_solvency: set[Rule] = set()  # any one member of these would do

    def run(self) -> None:
        # No step of the search may use up the time that is needed to describe the conflict in hand.
        search = self._search
        with self.judge.sharing(0.7):
            search.find_lines()
        if not search.confirmed:
            return
        with self.judge.sharing(0.25):
            search.find_fewer()
        search.drop_parts()
        with self.judge.sharing(0.6):
            search.narrow()
        measurable = [x for x in sorted(search.conflict, key=_prominence) if x.kind not in ("lots", "whole")]
        self._measure(measurable[:1])
        # The rest is a help, but not worth a long wait.
        with self.judge.sharing(0.6, self.judge.patience):
            for each in unwritten(self.judge, self.model, search.conflict):
                self.unwritten.append(each)
        with self.judge.sharing(1.0, self.judge.patience):
            self._measure(measurable[1:_MOST_MEASURED] if len(measurable) <= 2 * _MOST_MEASURED else [])

    def _measure(self, rules: list[Rule]) -> None:
        for rule in rules:
            with self.judge.sharing(0.6):
                if finding := (self._measured(rule) if rule.link else self._payable(rule)):
                    self.findings[rule] = finding

    def _alone(self, finding: Finding) -> Finding:
        """A figure that leaves the rest of the model out must say so."""
        if self._search.conflict == self._search.everything:
            return finding
        return replace(finding, fact=f"{finding.fact} (counting only this conflict)")

    def _measured(self, rule: Rule) -> Finding | None:
        judge, model, search = self.judge, self.model, self._search
        assert rule.link
        if not rule.link.excess.uses:
            return Finding("it depends on no decision, and is false")
        if asks_only_solvency(judge, model, rule, search.conflict):
            self._only_solvency.add(rule)
            what = "a limit `of wealth`" if rule.kind == "limit" else "a ratio to wealth"
            return Finding(
                f"under {what}, wealth may not be negative", f"write line {rule.span.line} in money"
            )
        whole = next(x for x in search.everything if x.link is rule.link)
        with judge.sharing(0.6, judge.patience):
            if miss := least_miss(judge, model, whole, [x for x in search.everything if x is not whole]):
                return _finding(whole, miss, suffices=True)
        others = [x for x in search.conflict if x is not rule]
        for part in (rule, *(domains(rule.link.solved) if rule.kind == "constraint" else ())):
            if miss := least_miss(judge, model, part, others):
                return self._alone(_finding(part, miss, suffices=False))
        return None

    def _payable(self, rule: Rule) -> Finding | None:
        market, search = self.model.market, self._search
        assert rule.rows is not None
        last, owed = int(rule.rows[-1]), float(market.owed[rule.rows[-1]])
        if market.starting_wealth < 0 and rule.rows[0] == 0:
            has, due = figures(market.starting_wealth + float(market.owed[0]), float(market.owed[0]))
            return Finding(f"{due} is owed at the start, and there is only {has}", "raise `capital`")
        if market.timeline.depth == 1 and last and np.ptp(market.owed[1:]) == 0:
            return Finding(f"{figure(owed)} is owed at the horizon", "owe less")
        if not rule.narrowed:
            return None
        where, node = places(self.model, rule)[-1][1], np.flatnonzero(market.timeline.entry == last - 1)
        for rules in (search.everything, search.conflict) if last and len(node) else ():
            if (most := most_payable(self.judge, self.model, int(node[0]), rules)) is not None:
                paid, due = figures(most, owed)
                finding = Finding(f"{where}, at most {paid} can be paid; {due} is owed", "owe less")
                return finding if rules is search.everything else self._alone(finding)
        return Finding(f"{figure(owed)} is owed {where}", "owe less")

    def _fault(self, rules: list[Rule], interrupted: bool) -> LevError:
        model, search = self.model, self._search
        if not search.confirmed:
            message = "the solver finds no portfolio for this model, but a second look found one"
            hint = "look for limits that leave almost no room, or try another `--solver`"
            return error("infeasible", message, model.objective.span, hint)
        findings = {x: self.findings[x] for x in rules if x in self.findings}
        findings = {rule: x for rule, x in findings.items() if rule is rules[0] or not x.drastic}
        # Beside another line's figure, a lender's limit needs only its remedy.
        facts = [
            x.fact for rule, x in findings.items() if rule.kind != "limit" or rule is rules[0] or not x.remedy
        ]
        facts += [x.fact for x in self.unwritten]
        named = list(rules)
        if (
            rules
            and rules[0] in findings
            and rules[0].kind == "liabilities"
            and len(places(model, rules[0])) == 1
        ):
            named[0] = replace(rules[0], narrowed=False)  # its finding gives the node
        for place, rule in enumerate(named):
            if rule in self._only_solvency:
                named[place] = replace(rule, members=None)
        mentions = list(dict.fromkeys(mention(model, rule) for rule in named))
        message = f"no portfolio meets {joined(mentions) or 'the budget'}{' together' * (len(mentions) > 1)}"
        if facts:
            message += f": {'; '.join(facts)}"
        if not search.irreducible:
            why = "a solver could not tell whether every line is needed"
            if not search.finished:
                why = "the search was interrupted" if interrupted else "time ran out; see `--time-limit`"
            message += f"; this set may not be the smallest, since {why}"
        remedies = [x.remedy for x in (*findings.values(), *self.unwritten) if x.remedy]
        hint = ", or ".join(remedies) or f"ease {'one of these' if len(mentions) > 1 else 'it'}"
        span = rules[0].span if rules else model.market.spans.get("capital", model.objective.span)
        return error("infeasible", message, span, hint)

    def report(self, outcome: Outcome) -> Outcome:
        rules = self._search.conflict if self._search.confirmed else []
        fault = self._fault(sorted(rules, key=_prominence), outcome.interrupted)
        culprits = (
            Culprit(rule.name, rule.span, node)
            for rule in sorted(rules, key=lambda x: x.span.line)
            for node in [node for node, _ in places(self.model, rule)] or [None]
        )
        diagnostics = (*outcome.diagnostics, *fault.diagnostics)
        return replace(outcome, conflict=tuple(dict.fromkeys(culprits)), diagnostics=diagnostics)

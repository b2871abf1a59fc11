"""Solve a model under some of its rules, within a budget of time."""

from __future__ import annotations

import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field, replace

import numpy as np

from levc.compiler.affine import Affine
from levc.compiler.explanation.rules import Rule, restricted
from levc.compiler.ir import IR, Exceedance, Item, Rows, Switch
from levc.compiler.lowering import Lowering, lower
from levc.compiler.methods import Answer, Options, first_answer
from levc.compiler.problem import Names
from levc.dsl.arrays import Ints
from levc.dsl.diagnostics import LevError
from levc.dsl.frame import Frame
from levc.dsl.functions.entry import Curvature
from levc.dsl.model import Model

_MANY = 16
_WIDE = 1e3  # times the model's sums of money: a box that gives every big-M a value


class OutOfTime(Exception):
    """The budget is spent. Ctrl-C comes as `KeyboardInterrupt`, whether or not a solver was at work."""


@dataclass(frozen=True, eq=False)
class Block:
    """A rule in the IR, with the row and the member that each entry stands for."""

    item: Rows
    rows: Ints
    members: Ints


@dataclass(eq=False)
class Trial:
    lowering: Lowering
    blocks: dict[Rule, Block] = field(default_factory=dict)

    @classmethod
    def of(cls, model: Model, rules: Sequence[Rule]) -> Trial:
        trial = cls(lower(restricted(model, rules)))
        timeline, changes = model.market.timeline, dict[Item, list[Rows]]()
        for constraint in trial.lowering.model.constraints:
            rule, solved = rules[int(constraint.name)], constraint.links[0].solved
            (item,) = trial.lowering.rows[constraint.name]
            entries = np.arange(len(item.body)) if item.names.kept is None else item.names.kept
            rows, members = np.divmod(entries, solved.width)
            if (part := Frame(timeline, constraint.node).part(solved.level)) is not None:
                rows = part[rows]
            keep = np.ones(len(rows), dtype=bool)
            for chosen, places in ((rule.rows, rows), (rule.members, members)):
                if chosen is not None:
                    keep &= np.isin(places, chosen)
            if not keep.all():
                assert item.nodes is not None
                names, body = replace(item.names, kept=entries[keep]), item.body.take(np.flatnonzero(keep))
                changes[item] = [Rows(names, body, item.equality, item.nodes[keep])]
            trial.blocks[rule] = Block(changes.get(item, [item])[0], rows[keep], members[keep])
        trial.lowering.ir = exchanged(trial.lowering.ir, changes)
        return trial

    @property
    def arrival(self) -> Rows | None:
        """The ledger's rows that take the liability from the wealth at each node after the root."""
        rows = (x for x in self.lowering.ir.items if isinstance(x, Rows))
        return next((x for x in rows if x.names.stem == "arrival" and x.names.span is None), None)


def _is_plain(rule: Rule) -> bool:
    """Whether its lowering is a few rows, and nothing else that could bind."""
    if rule.link is None or rule.link.solved.level.random or rule.link.solved.uses & {"divisor", "held"}:
        return False
    return all(x.curvature is Curvature.AFFINE for x in rule.link.solved.walk())


@dataclass(eq=False)
class Subsets:
    """Lowers many subsets of the same rules. Hundreds of plain ones are lowered once, and picked as rows."""

    model: Model
    rules: Sequence[Rule]

    def __post_init__(self) -> None:
        self._plain = dict.fromkeys(filter(_is_plain, self.rules))
        self._others: list[Rule] | None = None

    def _prepare(self, others: list[Rule]) -> None:
        trial = Trial.of(self.model, [*others, *self._plain])
        items = [trial.blocks[rule].item for rule in self._plain]
        self._owner = np.repeat(np.arange(len(items)), [len(item.body) for item in items])
        self._equality = np.array([item.equality for item in items])[self._owner]
        self._nodes = np.concatenate([np.asarray(item.nodes) for item in items])
        self._body = Affine.stacked([item.body for item in items])
        self._base = replace(trial.lowering, ir=exchanged(trial.lowering.ir, {item: [] for item in items}))
        self._others = others

    def lowering(self, rules: Sequence[Rule]) -> Lowering:
        others, given = [rule for rule in rules if rule not in self._plain], set(rules)
        if len(rules) - len(others) < _MANY:
            return Trial.of(self.model, rules).lowering
        if others != self._others:
            self._prepare(others)
        ir, chosen = self._base.ir.copy(), np.array([rule in given for rule in self._plain])[self._owner]
        for equality in (False, True):
            if len(kept := np.flatnonzero(chosen & (self._equality == equality))):
                names = Names("lines", (range(len(kept)),))
                ir.items.append(Rows(names, self._body.take(kept), equality, self._nodes[kept]))
        return replace(self._base, ir=ir)


def with_slack(ir: IR, lowest: float = -np.inf) -> tuple[IR, Affine]:
    """A copy that minimises one new variable."""
    ir = ir.copy()
    ir.objective = ir.add_columns(Names("slack"), lowest).affine()
    return ir, ir.objective


def exchanged(ir: IR, changes: dict[Item, list[Rows]]) -> IR:
    return replace(ir, items=[new for old in ir.items for new in changes.get(old, [old])])


def relaxed(ir: IR) -> IR:
    """Without whole numbers, or the rows that need a big-M."""
    items = [item for item in ir.items if not isinstance(item, Switch | Exceedance)]
    return replace(ir, columns=[replace(x, integer=False) for x in ir.columns], items=list(items))


def _boxed(lowering: Lowering) -> IR:
    ir, ledger = lowering.ir.copy(), lowering.ledger
    for x in (ledger.amount, ledger.debt, ledger.cash, ledger.spend, *ledger.variables.values()):
        widest = _WIDE * max(lowering.model.market.scale, 1.0 if x in ledger.variables.values() else 0.0)
        ir.items += [Rows(Names("box", (range(len(x)),)), side - widest) for side in (x, -x) if len(x)]
    return ir


@dataclass(eq=False)
class Judge:
    options: Options
    patience: float  # the most seconds to spend on a solve that the explanation can do without

    @contextmanager
    def sharing(self, share: float, most: float = np.inf) -> Iterator[None]:
        """End the work inside once it has had this share of the time left, or `most` seconds."""
        options, settings = self.options, self.options.settings
        deadline = time.monotonic() + min(share * settings.seconds_left, most)
        self.options = replace(options, settings=replace(settings, deadline=deadline))
        try:
            with suppress(OutOfTime):
                yield
        finally:
            self.options = options

    def check_time(self) -> None:
        settings = self.options.settings
        if settings.cancel and settings.cancel.is_set():
            raise KeyboardInterrupt
        if not settings.seconds_left:
            raise OutOfTime

    def solve(self, ir: IR) -> Answer:
        self.check_time()
        try:
            answer = first_answer(ir, self.options)
        except LevError as fault:  # leaving a rule out may leave a big-M without a bound
            return Answer("failed", "", "", message=fault.diagnostics[0].code)
        if answer.status == "interrupted":
            raise KeyboardInterrupt
        if answer.status == "stopped":
            raise OutOfTime
        return answer

    def feasible(self, model: Model, rules: Sequence[Rule]) -> bool | None:
        """None where neither is proved."""
        self.check_time()
        return self.verdict(Trial.of(model, rules).lowering)

    def verdict(self, lowering: Lowering) -> bool | None:
        answer = self.solve(lowering.ir)
        if answer.message == "needs-bound":
            if self.solve(relaxed(lowering.ir)).status == "infeasible":
                return False
            return self.solve(_boxed(lowering)).status == "optimal" or None
        return {"optimal": True, "infeasible": False}.get(answer.status)

"""Shrink an infeasible model to a conflict: first its lines, then their nodes, scenarios and members.

The conflict in hand is at all times one that a solver has proved, so the search may be cut short. Dual
values only choose the order of the trials, and no claim rests on them.
"""

from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from itertools import chain

import numpy as np

from levc.compiler.explanation.rules import Rule, liabilities_of, lines_of
from levc.compiler.explanation.trials import Judge, Subsets, Trial, exchanged, relaxed, with_slack
from levc.compiler.ir import Item, Rows
from levc.dsl.arrays import Floats, Ints
from levc.dsl.frame import Frame, Level
from levc.dsl.model import Model

FEW = 4  # the most nodes, scenarios or members that are worth naming
_MANY_NODES = 16
_TRIALS_FOR_FEWER = 60


def shrinking(order: Ints, conflicts: Callable[[Ints], bool], most: float = np.inf) -> Iterator[Ints]:
    """Ever smaller parts of `order` that still conflict, down to an irreducible one.

    It gives up once over `most` are needed. The likeliest come first in `order`. Halves are deleted as in
    QuickXplain, so finding k among n takes about 2 k log(n / k) trials.
    """
    count = 1
    while count < len(order) / 2:
        if conflicts(order[:count]):
            order = order[:count]
            yield order
            break
        count *= 4
    kept, stack, needed = np.ones(len(order), dtype=bool), [(0, len(order))], 0
    while stack and needed <= most:
        start, stop = stack.pop()
        kept[start:stop] = False
        if start < stop and conflicts(order[kept]):
            yield order[kept]
            continue
        kept[start:stop] = True
        if stop - start > 1:
            stack += [(start, (start + stop) // 2), ((start + stop) // 2, stop)]
        else:
            needed += 1


def _likeliest_first(places: Ints, blame: Floats) -> Ints:
    distinct, index = np.unique(places, return_inverse=True)
    total = np.bincount(index, blame, len(distinct))
    return distinct[np.argsort(-np.round(total / (total.max(initial=0.0) or 1.0), 5), kind="stable")]


@dataclass(eq=False)
class Search:
    model: Model
    judge: Judge
    conflict: list[Rule] = field(default_factory=list)
    finished: bool = False  # whether every line was tried
    irreducible: bool = False  # proved: without any one of the lines, the others can be met
    confirmed: bool = True  # False if the rules, taken apart, could be met after all

    def __post_init__(self) -> None:
        self._lines, self._owed = lines_of(self.model), liabilities_of(self.model)
        self._verdicts: dict[frozenset[int], bool | None] = {}
        self.everything = self.conflict = self._rules(np.arange(len(self._lines)))
        self._subsets = Subsets(self.model, self.everything)

    def _rules(self, lines: Ints) -> list[Rule]:
        return [*self._owed, *(rule for line in np.sort(lines) for rule in self._lines[line])]

    def _conflicts(self, lines: Ints) -> bool:
        key = frozenset(lines.tolist())
        if key not in self._verdicts:
            self.judge.check_time()
            within = any(met and key <= other for other, met in self._verdicts.items())
            self._verdicts[key] = within or self.judge.verdict(self._subsets.lowering(self._rules(lines)))
        return self._verdicts[key] is False

    def _blame(self, rules: list[Rule]) -> dict[Rule, tuple[Ints, Ints, Floats]]:
        """Each entry's row, member and dual value, where all are eased alike by as little as will do."""
        self.judge.check_time()
        trial, timeline = Trial.of(self.model, rules), self.model.market.timeline
        ir, slack = with_slack(relaxed(trial.lowering.ir), 0.0)
        changes: dict[Item, list[Rows]] = {}

        def ease(item: Rows, by: Floats, both_ways: bool) -> None:
            sides = [item.body, -item.body] if both_ways else [item.body]
            changes[item] = [Rows(item.names, side - slack.repeated(len(by)) * by) for side in sides]

        sizes = {
            rule: ir.magnitude(replace(x.item.body, offset=0 * x.item.body.offset))
            for rule, x in trial.blocks.items()
        }
        for rule, block in trial.blocks.items():
            ease(block.item, np.full(len(block.rows), sizes[rule]), block.item.equality)
        entry, arrival = 1 + timeline.entry[1:], trial.arrival
        owed = trial.lowering.model.market.owed
        if arrival:
            ease(arrival, np.maximum(owed[entry], 0.0), True)
        duals = self.judge.solve(exchanged(ir, changes)).duals or {}

        def price(item: Rows) -> Floats:
            return sum((np.abs(duals.get(side, 0.0)) for side in changes[item]), np.zeros(len(item.body)))

        solvent = np.zeros(timeline.nodes)
        for item, each in duals.items():
            if isinstance(item, Rows) and item.names.stem == "solvent":
                solvent[item.nodes] += np.abs(each) * self.model.market.scale
        blame = {}
        for rule, x in trial.blocks.items():
            divides = rule.link is not None and "divisor" in rule.link.solved.uses
            blame[rule] = (x.rows, x.members, price(x.item) * sizes[rule] + divides * solvent[x.item.nodes])
        for rule in rules:
            if rule.kind == "liabilities" and rule.rows is not None:
                prices = np.zeros(len(owed))
                if arrival:
                    prices[entry] = price(arrival) * owed[entry]
                leaves = timeline.leaves
                for other, (rows, _, each) in list(blame.items()):
                    if other.link and other.link.solved.level is Level.LEAF:
                        np.add.at(prices, 1 + leaves[rows], each)
                # The latest come first, since each brings the earlier ones on its path.
                stage = np.append(0, 1 + timeline.stage[timeline.origin])
                prices *= 100.0 ** (stage - timeline.depth)
                blame[rule] = (rule.rows, 0 * rule.rows, prices[rule.rows])
        return blame

    def find_lines(self) -> None:
        """Every trial here pays all the liabilities, since paying less is not always easier."""
        order = np.arange(len(self._lines))
        if len(order) > 4:
            blame = self._blame(self.everything)
            totals = [sum(blame[x][2].sum() for x in line if x in blame) for line in self._lines]
            order = _likeliest_first(order, np.array(totals, dtype=float))
        self._order = self._best = order
        for lines in shrinking(order, self._conflicts):
            self._best, self.conflict = lines, self._rules(lines)
        if len(self._best) == len(order) and not self._conflicts(order):
            self.confirmed = self._verdicts[frozenset(order.tolist())] is None
        self._settle(self._best)
        self.finished = True

    def _settle(self, lines: Ints) -> None:
        self._best, self.conflict = lines, self._rules(lines)
        key = frozenset(lines.tolist())
        lacking = [key - other for other, met in self._verdicts.items() if met]
        self.irreducible = key <= {line for lines in lacking if len(lines) == 1 for line in lines}

    def find_fewer(self) -> None:
        """Any other conflict lacks some line of this one, so look without each in turn, for a while."""
        if not self.finished or len(self._best) in (0, 1, len(self._order)):
            return
        last = len(self._verdicts) + _TRIALS_FOR_FEWER
        queue = deque(frozenset([line]) for line in self._best.tolist())
        seen = set(queue)
        while queue and len(self._best) > 1 and len(self._verdicts) < last:
            without = queue.popleft()
            pool = self._order[~np.isin(self._order, list(without))]
            if not self._conflicts(pool):
                continue
            *_, found = pool, *shrinking(pool, self._conflicts, len(self._best))
            if len(found) < len(self._best):
                self._settle(found)
            further = [without | {line} for line in found[:FEW].tolist()]
            queue += [x for x in further if x not in seen]
            seen.update(further)

    def _holds(self, old: Rule, *new: Rule) -> bool:
        """Whether the conflict remains with `new` in place of `old`."""
        rules = [x for rule in self.conflict for x in (new if rule is old else [rule])]
        return self.judge.feasible(self.model, rules) is False

    def _exchange(self, old: Rule, *new: Rule) -> None:
        self.conflict = [x for rule in self.conflict for x in (new if rule is old else [rule])]

    def drop_parts(self) -> None:
        """The liabilities, and the links of a chain, where they play no part."""
        for rule in list(self.conflict):
            chained = sum(x.span == rule.span and x.kind == rule.kind for x in self.conflict) > 1
            if (chained or rule.kind == "liabilities") and self._holds(rule):
                self._exchange(rule)

    def narrow(self) -> None:
        """To the nodes, scenarios and members that matter."""
        timeline = self.model.market.timeline
        for place, rule in enumerate(list(self.conflict)):
            if rule.link is None:
                axes = ["rows"] if rule.kind == "liabilities" and timeline.kind == "tree" else []
            else:
                solved = rule.link.solved
                lengths = {"rows": Frame(timeline).rows(solved.level), "members": solved.width}
                axes = [axis for axis, length in lengths.items() if length > 1]
            for axis in axes:
                with self.judge.sharing(0.5):
                    self._narrow(place, axis)

    def _narrow(self, place: int, axis: str) -> None:
        rule = self.conflict[place]
        rows, members, blame = self._blame(self.conflict)[rule]
        by_row = axis == "rows"
        order = _likeliest_first(rows if by_row else members, blame)
        # A node is where to look, so it is named even among many. Many scenarios or members say nothing.
        most = _MANY_NODES if by_row and self.model.market.timeline.nodes > 1 else FEW

        def part(chosen: Ints) -> Rule:
            chosen = np.sort(chosen)
            return replace(rule, rows=chosen, narrowed=True) if by_row else replace(rule, members=chosen)

        def conflicts(chosen: Ints) -> bool:
            return len(chosen) > 0 and self._holds(self.conflict[place], part(chosen))

        for found in chain([order] if by_row and len(order) <= FEW else [], shrinking(order, conflicts, FEW)):
            if len(found) <= most:
                self._exchange(self.conflict[place], part(found))

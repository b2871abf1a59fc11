from dataclasses import replace

import pulp
import pytest

from levc.compiler.problem import Names
from levc.compiler.writers import to_pulp
from levc.dsl.diagnostics import LevError
from tests.compiler.solvers.known import OPTIMA
from tests.compiler.solvers.problems import build, wyndor


@pytest.mark.parametrize("factor", [1.0, -100.0])
@pytest.mark.parametrize("title", [title for title, case in OPTIMA.items() if case[0].kind.endswith("LP")])
def test_it_solves_to_the_models_own_objective(title, factor):
    problem, objective, *_ = OPTIMA[title]
    model = to_pulp(replace(problem, factor=factor))
    assert model.sense == (pulp.LpMinimize if factor > 0 else pulp.LpMaximize)
    result = model.solve(pulp.COIN_CMD(msg=False))
    assert int(getattr(result, "status", result)) == 1
    assert pulp.value(model.objective) == pytest.approx(factor * objective, rel=1e-6)


def test_names_are_those_of_the_files():
    model = to_pulp(wyndor(column_names=(Names("amount", (["A-B", "A B"],)),)))
    assert [variable.name for variable in model.variables()] == ["amount(A_B)", "amount(A_B.2)"]
    assert model.get_constraint_by_name("row(2)").constant == -18


def test_a_column_that_nothing_uses_is_kept():
    assert len(to_pulp(build([1, 0])).variables()) == 2


@pytest.mark.parametrize(("title", "says"), [("singular", ":5:1: .*quadratic"), ("disc", ":7:1: .*`stdev`")])
def test_what_is_not_linear_is_refused_at_its_line(title, says):
    with pytest.raises(LevError, match=says):
        to_pulp(OPTIMA[title][0])

import pickle

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from levc.dsl import sources
from tests.dsl.sources.calls import HERE, call, context, fault, returns_file, table, tree, written

HEADER = "node,parent,probability,liability,a"
ROWS = ["du,d,,3,0.3", "u,now,0.6,1,0.1", "now,,,5,", "dd,d,,,0.4", "d,now,,2,0.2"]
COIN = table("name,probability,a", "up,0.6,0.1", "down,0.4,-0.1")
COVARIANCE = np.array([[0.01, 0.003, 0], [0.003, 0.0025, -0.0005], [0, -0.0005, 0.0016]])
LAW = call("normal", mean=[0.05, 0.02, 0.01], covariance=COVARIANCE)


def children(timeline):
    return np.split(timeline.returns, timeline.starts[1:])


def test_a_table_is_numbered_breadth_first():
    within = context()
    timeline = tree(table(HEADER, *ROWS), None, within)
    assert (list(timeline.node_names), list(timeline.branch_names)) == (["now", "d"], ["u", "d", "du", "dd"])
    assert [list(x) for x in (timeline.origin, timeline.entry, timeline.stage)] == [
        [0, 0, 1, 1],
        [-1, 1],
        [0, 1],
    ]
    assert_allclose(timeline.returns[:, 0], [0.1, 0.2, 0.3, 0.4])
    assert_allclose(timeline.probability, [0.6, 0.4, 0.5, 0.5])
    assert_allclose(timeline.liability, [5, 1, 2, 3, 0])
    assert [(note.code, note.span.line) for note in within.notes] == [("uneven-tree", 3)]


def test_a_shuffled_table_keeps_every_parent():
    random = np.random.default_rng(0)
    parent = {f"n{k}": f"n{random.integers(k)}" for k in range(1, 200)}
    rows = random.permutation(["n0,,", *(f"{node},{above},0.{node[1:]}" for node, above in parent.items())])
    timeline = tree(table("node,parent,a", *map(str, rows)))
    assert [timeline.node_names[k] for k in timeline.origin] == [
        parent[name] for name in timeline.branch_names
    ]
    assert [timeline.branch_names[k] for k in timeline.entry[1:]] == list(timeline.node_names[1:])
    assert list(timeline.returns[:, 0]) == [float(f"0.{name[1:]}") for name in timeline.branch_names]
    assert (timeline.reach[timeline.origin] * timeline.probability)[timeline.leaves].sum() == pytest.approx(1)
    assert timeline.liability is None


@pytest.mark.parametrize(
    ("line", "row", "says"),
    [
        (2, "du,dx,,,0.3", "no such node"),
        (2, "du,du,,,0.3", "cycle"),
        (2, ",d,,,0.3", "no name"),
        (2, "du,d,,,", "is empty"),
        (4, "now,,,,0.1", "root has a return"),
        (4, "now,,0.5,,", "root has a probability"),
        (5, "dd,,,,", "one root"),
        (5, "u,d,,,0.1", "already on line 3"),
        (6, "d,dd,,,0.1", "cycle `d`, `dd`"),
        (6, "d,now,-0.1,,0.1", "between 0 and 1"),
    ],
)
def test_a_bad_tree_is_refused_at_its_row(line, row, says):
    found = fault(tree, table(HEADER, *ROWS[: line - 2], row, *ROWS[line - 1 :]))
    assert says in found.message
    assert found.span.line == line


def test_odds_and_rootless_trees():
    found = fault(tree, table(HEADER, *ROWS[:-1], "d,now,0.3,,0"))
    assert ("children of `now` sum to 0.9," in found.message, found.span.line) == (True, 3)
    assert "cycle" in fault(tree, table("node,parent,a", "x,y,0", "y,x,0")).message


def test_a_file_in_percent(tmp_path):
    path = written(tmp_path / "t.csv", "node,parent,a,b", "0,,,", "1,0,25,14%", "2,0,6,12%", "3,0,8,1%")
    assert "percent" in fault(tree, call("table", path)).message
    assert_allclose(
        tree(call("table", path, units="percent")).returns, [[0.25, 0.14], [0.06, 0.12], [0.08, 0.01]]
    )


def test_stages_repeat_the_scenarios_under_their_names():
    timeline = pickle.loads(pickle.dumps(tree(call("stages", 3), COIN)))
    names = ["root", "up", "down", "up/up", "up/down", "down/up", "down/down"]
    assert list(timeline.node_names) == names
    assert [timeline.node_names.index(name) for name in names] == list(range(7))
    assert (timeline.branch_names[:6], timeline.branch_names[-1]) == (names[1:], "down/down/down")
    assert_allclose(timeline.reach, [1, 0.6, 0.4, 0.36, 0.24, 0.24, 0.16])
    assert_allclose(timeline.expected, np.full((7, 1), 0.02))
    assert list(timeline.leaves) == list(range(6, 14))


@pytest.mark.parametrize("name", ["", "0", "3", "1/4", "01", "1/1/1", "root/1", "1/", "x", " 1", 1])
def test_names_that_are_not_nodes(name):
    names = tree(call("sampled", branching=[2, 3, 2]), LAW).node_names
    assert names.index("2/1") == 6
    assert name not in names
    with pytest.raises(ValueError):
        names.index(name)


def test_names_that_would_clash_give_way_to_numbers():
    assert list(tree(call("stages", 2), table("name,a", "x,0", "x/x,0")).node_names) == ["root", "1", "2"]


def test_a_long_tree_is_not_built():
    first, stages = sources.tree(call("stages", 60), sources.scenarios(COIN, context()), context())
    assert (first.kind, first.branches, stages) == ("tree", 2, 60)
    sources.check_repeated(first, 21, HERE)  # 2^22 - 1 nodes
    for stages in (22, 10_000, 10**12):
        assert "nodes" in fault(sources.repeated, first, stages, HERE).message


@pytest.mark.parametrize(
    ("source", "scenarios", "says"),
    [
        (call("stages", 2), None, "has none"),
        (call("stages", 0), COIN, "at least 1"),
        (call("stages", 2), LAW, "sampled("),
        (call("sampled", branching=[1000] * 3), LAW, "nodes"),
        (call("sampled", branching=[3, 0]), LAW, "at least 1"),
        (call("sampled", branching=3), LAW, "a list"),
        (table(HEADER, *ROWS), COIN, "ignored"),
        (call("autoregression", call("prices", "p.csv"), branching=[2]), COIN, "ignored"),
        (call("autoregression", LAW, branching=[2]), None, "a history"),
        (LAW, None, "not a tree"),
    ],
)
def test_refusals(source, scenarios, says):
    assert says in str(fault(tree, source, scenarios))


def test_sampled_nodes_match_what_their_branching_allows():
    timeline = tree(call("sampled", branching=[5, 4, 3, 2, 1]), LAW)
    assert_allclose(timeline.expected, np.tile([0.05, 0.02, 0.01], (timeline.nodes, 1)))
    for returns in children(timeline):
        if len(returns) > 3:
            assert_allclose(np.cov(returns.T, bias=True), COVARIANCE, atol=1e-15)
        elif len(returns) > 1:
            assert_allclose(returns.var(axis=0), np.diag(COVARIANCE))
    assert not np.allclose(*children(timeline)[1:3])


def test_siblings_that_drew_one_scenario_still_have_its_risk():
    rare = table("probability,a,b,c", "0.9,0.01,0,0.01", "0.05,-0.1,0,0.01", "0.05,0,0.1,0.01")
    for returns in children(tree(call("sampled", branching=[4, 3, 2]), rare)):
        assert_allclose(returns.mean(axis=0), [0.004, 0.005, 0.01])
        assert_allclose(returns.var(axis=0), [0.000574, 0.000475, 0], atol=1e-15)
    assert set(tree(call("sampled", branching=[9, 9], match=False), COIN).returns[:, 0]) == {0.1, -0.1}


def test_autoregression_follows_least_squares_from_the_last_row(tmp_path):
    logs = np.random.default_rng(4).normal(0.002, 0.02, (200, 3))
    logs[1:, 0] += 0.5 * logs[:-1, 2]
    source = call(
        "autoregression", returns_file(tmp_path / "r.csv", np.expm1(logs), "bca"), branching=[5, 4, 4]
    )
    regressors = np.column_stack([np.ones(199), logs[:-1]])
    fit = np.linalg.solve(regressors.T @ regressors, regressors.T @ logs[1:])
    residuals = logs[1:] - regressors @ fit
    timeline = tree(source)
    states = np.vstack([logs[-1], np.log1p(timeline.returns[timeline.entry[1:]])])
    for state, returns in zip(states, children(timeline), strict=True):
        assert_allclose(np.log1p(returns).mean(axis=0), fit[0] + state @ fit[1:], atol=1e-12)
        assert_allclose(np.cov(np.log1p(returns).T, bias=True), residuals.T @ residuals / 195, atol=1e-12)
    assert_array_equal(tree(source, None, context("cb")).returns, timeline.returns[:, [1, 0]])

    short = returns_file(tmp_path / "short.csv", logs[:5], "abc")
    assert "needs 6 rows" in fault(tree, call("autoregression", short, branching=[2])).message

import warnings
from itertools import combinations

import matplotlib
import numpy as np
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg

import levc
from levc.reports import canvas
from levc.reports.sweep import plot
from tests.levc.reports.samples import HOSTILE, HOSTILE_MODEL, LEVERED, hostile_data, labels
from tests.support import HISTORY, returns


def drawn(sweep, inches=canvas.WIDE):
    """The axes by their titles, once it is known that no label is clipped and no two panels overlap."""
    found = {}

    def draw(figure):
        plot(sweep._recipe, sweep.over, sweep.points).draw(figure)
        FigureCanvasAgg(figure).draw()
        boxes = [axes.get_tightbbox() for axes in figure.axes]
        assert all(figure.bbox.padded(1).contains(*corner) for box in boxes for corner in box.corners())
        assert not any(a.padded(-1).overlaps(b) for a, b in combinations(boxes, 2))
        for axes in figure.axes:
            found.setdefault(axes.get_title("left"), axes)

    canvas.rendered(draw, "svg", inches)
    return found


def legend(axes):
    return [text.get_text() for text in axes.get_legend().get_texts()]


def extent(area):
    points = np.vstack([path.vertices for path in area.get_paths()])
    return [*points.min(axis=0), *points.max(axis=0)]


@pytest.fixture(scope="module")
def frontier():
    return levc.loads(LEVERED).sweep({"nu": "15%..45%:7"})


def test_the_frontier_has_gaps_and_debt_lies_below_the_axis(frontier):
    axes = drawn(frontier)
    x, y = axes["Frontier"].lines[0].get_data()
    assert x == pytest.approx(np.linspace(0.15, 0.45, 7))
    # 4 nu of the stock, up to 1.75; the first 0.25 of debt costs 1%, and the rest 2%.
    assert y == pytest.approx([np.nan, np.nan, 0.05, 0.058, 0.0645, 0.0705, 0.075], nan_ok=True)
    assert axes["Frontier"].get_xlabel() == "nu, the limit on cvar_deviation(return, 75%)"
    assert legend(axes["Composition"]) == ["stock", "Debt: bank", "Debt: fund"]
    stock, *_, debt = axes["Composition"].collections
    assert extent(stock) == pytest.approx([0.25, 0, 0.45, 1.75])
    assert extent(debt) == pytest.approx([0.25, -0.75, 0.45, 0])


def test_a_lone_solution_is_still_drawn():
    axes = drawn(levc.loads(LEVERED).sweep({"nu": "1%..25%:7"}))
    left, _, right, top = extent(axes["Composition"].collections[0])
    assert left < 0.25 < right
    assert top == pytest.approx(1)


def test_a_second_param_gives_curves_and_a_third_panels():
    sweep = levc.loads(LEVERED).sweep({"dear": "2%,3%", "nu": "30%,50%,40%", "room": "10%,50%"})
    axes = drawn(sweep)
    curves = [line.get_ydata() for line in axes["room = 50%"].lines if len(line.get_ydata())]
    assert np.array(curves) == pytest.approx(np.array([[0.058, 0.0705, 0.075], [0.058, 0.067, 0.07]]))
    assert len([title for title in axes if title.startswith("dear = ")]) == 4


def test_a_trade_off_is_also_drawn_as_mean_against_its_own_risk():
    text = LEVERED.replace("maximize mean(return)", "param k = 0\nmaximize mean(return) - k * tail")
    axes = drawn(levc.loads(text, params={"nu": 1}).sweep({"k": [0, 0.14, 1]}))["Frontier"]
    assert axes.get_xlabel() == "cvar_deviation(return, 75%)"
    assert axes.lines[0].get_xydata() == pytest.approx(
        np.array([[0.4375, 0.075], [0.3125, 0.06], [0.25, 0.05]])
    )


def test_many_assets_are_folded_and_shorts_lie_below():
    text = (
        "param cap = 5%\nshorting { fee: 0 }\nmaximize mean(return)\nsubject to { -cap <= weight <= cap }\n"
    )
    sweep = levc.loads(text + HISTORY, data={"r.csv": returns(20, 60)}).sweep({"cap": [0.05, 0.1]})
    axes = drawn(sweep)["Composition"]
    assert legend(axes)[0] == "53 others"
    # At 10%, 35 assets are long and 25 short.
    assert axes.dataLim.intervaly == pytest.approx([-2.5, 3.5])


def test_a_param_of_files_shows_their_names_alone(tmp_path):
    paths = [tmp_path / "calm.csv", tmp_path / "wild.csv"]
    for path in paths:
        path.write_text("a,b\n0.01,0.02\n0.03,-0.01\n")
    model = levc.loads(f'param file = "{paths[0]}"\nscenarios from returns(file)\nmaximize mean(return)')
    axes = drawn(model.sweep({"file": paths}))["Objective"]
    assert [tick.get_text() for tick in axes.get_xticklabels()] == ["calm.csv", "wild.csv"]


def test_a_sweep_with_no_solution_says_so(tmp_path):
    levc.loads(LEVERED).sweep({"nu": [0.1]}).plot(tmp_path / "p.svg")
    assert "No solution" in labels((tmp_path / "p.svg").read_bytes())


def test_names_stay_text(tmp_path, caplog):
    sweep = levc.loads(HOSTILE_MODEL, data=hostile_data()).sweep({"cap": [0.17, 0.2]})
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        sweep.plot(tmp_path / "p.png")
        sweep.plot(tmp_path / "p.svg")
    assert not [
        record for record in caplog.records if "font" in record.message and "cache" not in record.message
    ]
    assert set(HOSTILE[2:5]) <= set(labels(svg := (tmp_path / "p.svg").read_bytes()))
    assert b"<script" not in svg
    drawn(sweep, canvas.NARROW)


@pytest.mark.parametrize("name", ["p.png", "p.svg"])
def test_the_bytes_do_not_depend_on_the_callers_settings_which_are_kept(frontier, tmp_path, name):
    frontier.plot(tmp_path / name)
    first = (tmp_path / name).read_bytes()
    with matplotlib.rc_context({"text.usetex": True, "font.size": 30, "savefig.facecolor": "black"}):
        frontier.plot(tmp_path / name)
        assert matplotlib.rcParams["font.size"] == 30
    assert (tmp_path / name).read_bytes() == first
    assert first.startswith(b"\x89PNG" if name == "p.png" else b"<?xml")


def test_other_formats_are_refused(frontier, tmp_path):
    with pytest.raises(levc.LevError, match=r"\.png"):
        frontier.plot(tmp_path / "p.csv")
    assert not list(tmp_path.iterdir())

import dataclasses
import math

import cvxpy as cp
import pytest
from matplotlib.figure import Figure

import cvxdas
from cvxdas import Status, fractional


@pytest.fixture(scope="module")
def least():
    """The least of (x² + 1)/x is 2."""
    x = cp.Variable(name="x")
    return fractional.solve(cp.Problem(cp.Minimize((x**2 + 1) / x), [x >= 0.1, x <= 9]))


@pytest.fixture
def ax():
    return Figure().add_subplot()


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def test_curves_on_one_axis_are_told_apart(ax):
    result = cvxdas.solve(cvxdas.Scenario.random())
    for label in (None, None, "ours"):
        result.plot_convergence(ax, label=label)
    assert legend(ax)[::2] == ["dinkelbach", "dinkelbach (2)", "ours"]
    assert legend(ax)[-1] == "ours, upper bound"
    assert len({line.get_marker() for line in ax.lines[::2]}) == 3
    assert ax.lines[-2].get_color() == ax.lines[-1].get_color() != ax.lines[0].get_color()
    assert ax.lines[0].get_ydata()[-1] == pytest.approx(result.value)


def test_a_minimum_has_a_lower_bound_and_may_be_drawn_against_time(least, ax):
    least.plot_convergence(ax, label="ours", x="seconds")
    assert legend(ax) == ["ours", "ours, lower bound"]
    assert ax.lines[0].get_xdata()[-1] == least.history[-1].seconds


def test_your_own_iterates_stand_against_one_line_of_the_optimum(least, ax):
    least.plot_convergence(ax, iterates=[5, 3, 2.5], label="mine")
    least.plot_convergence(ax, iterates=iter([4, 2]))
    assert legend(ax) == ["mine", "proven optimum", "iterates"]
    assert ax.lines[0].get_xydata().tolist() == [[0, 5], [1, 3], [2, 2.5]]
    assert ax.lines[1].get_ydata() == pytest.approx([2, 2], rel=1e-5)


def test_an_unproven_value_is_not_called_the_optimum(least, ax):
    stopped = dataclasses.replace(least, status=Status.LIMIT, bound=1.0)
    stopped.plot_convergence(ax, iterates=[3])
    assert legend(ax) == ["iterates", "best found", "proven lower bound"]
    with pytest.raises(ValueError, match="needs a proven bound"):
        dataclasses.replace(stopped, bound=-math.inf).plot_convergence(ax, y="gap")


def test_the_gap_is_relative(least, ax):
    least.plot_convergence(ax, iterates=[4, 2.2], y="gap")
    assert ax.get_yscale() == "log"
    assert ax.lines[0].get_ydata() == pytest.approx([1, 0.1], rel=1e-3)


@pytest.mark.parametrize(
    "options",
    [
        {"iterates": [{"x": 1}]},
        {"iterates": []},
        {"iterates": [[1, 2], [3, 4]]},
        {"x": "seconds", "iterates": [1]},
        {"x": "time"},
        {"y": "error"},
    ],
)
def test_bad_options_are_named_and_draw_nothing(least, ax, options):
    with pytest.raises(ValueError, match=f"^{next(iter(options))}: expected"):
        least.plot_convergence(ax, **options)
    assert not ax.lines

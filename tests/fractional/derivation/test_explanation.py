"""What `explain` shows, in each format, and the script that it exports."""

import re
from dataclasses import replace

import cvxpy as cp
import numpy as np
import pytest

from benchmarks.scripts import PROBLEMS, run_alone
from cvxdas import fractional
from cvxdas.fractional.derivation import stages
from tests.fractional.derivation.textbook import TEXTBOOK


def words(document):
    return " ".join(str(document).split())


def test_it_shows_the_problem_each_step_and_the_final_problem():
    problem = TEXTBOOK["network_efficiency_in_powers"]()
    problem.var_dict["tau"].value = np.full(4, 0.25)
    text = words(fractional.explain(problem))
    for part in [
        "zeta*Σ_i(h[i, k]*Σ_{j≠k}(p[i, j]*tau[j])) ≥ E[k] for all k [0–3]",
        "put p[i, k] = s[i, k]/tau[k] for all i, k",
        "after -rel_entr(tau[k], Σ_i(h[i, k]*s[i, k])/sigma2 + tau[k]) for all k",
        "Final problem maximise N/D subject to zeta*Σ_i(h[i, k]*Σ_{j≠k}(s[i, j])) ≥ E[k]",
        "s[i, k] ≤ P[i]*tau[k] for all i, k",
        "D = Σ_k(pc[k]*tau[k]) + Σ_i Σ_k(s[i, k])",
        "Dinkelbach's method",
        "more than 1e-05 of the value above",
        "zeta = 0.6",
    ]:
        assert part in text
    assert problem.var_dict["tau"].value.tolist() == [0.25] * 4
    assert problem.var_dict["p"].value is None


def test_each_stand_in_has_its_own_name_and_definition():
    x, y, u = (cp.Variable(2, name=name, bounds=[0, 1]) for name in "xyu")
    problem = cp.Problem(cp.Maximize(x @ y - x @ u), [x + y - u <= 1, x @ u + cp.sum(y) >= 1.5])
    text = words(fractional.explain(problem)).partition("Final problem")[2]
    limits = re.findall(r"(z\d?)\[[^]]*\] ([≤≥]) (\S+)", text)
    assert {(sign, value) for _, sign, value in limits} >= {("≤", "x[k]*y[k]"), ("≥", "u[k]*x[k]")}
    assert len({name for name, _, _ in limits}) == len(limits)


def test_it_says_what_is_done_where_nothing_is_rewritten():
    assert "None is needed" in str(fractional.explain(TEXTBOOK["water_filling"]()))
    text = words(fractional.explain(PROBLEMS["finite_blocklength"](0)))
    assert "Interval branch and bound" in text and "subject to Σ_k(p[k]) ≤ 0.15" in text
    assert "[...]" not in text


@pytest.mark.parametrize("name", ["$<b>}\\x", "τ_1", "x y%", "lambda", "2", "sum", "é^~"])
def test_any_name_is_typeset_and_exported_safely(name):
    odd = cp.Variable(2, name=name)
    steps = fractional.explain(cp.Problem(cp.Minimize(cp.sum_squares(odd - 1) + 1)))
    latex = steps.latex(standalone=True)
    assert "<b>" not in steps._repr_markdown_() and latex.isascii() and "%" not in latex
    assert latex.count("{") == latex.count("}") and latex.count("$") % 2 == 0
    assert run_alone(steps.code())["value"] == pytest.approx(1)


def test_a_wide_formula_is_broken_up():
    latex = fractional.explain(PROBLEMS["age_of_information"](0)).latex()
    letters = [
        re.sub(r"\\[a-zA-Z]+|[{}\s_^\\,]", "", row) for row in latex.splitlines() if "&" in row
    ]
    assert r"&\quad {} +" in latex and max(map(len, letters)) < 90


@pytest.mark.parametrize(
    "name",
    [
        *["das_network_ee", "cell_free_uplink", "multicast", "mimo_ee", "gp_power_control"],
        *["federated_computing", "federated_uplink", "partial_offloading", "network_efficiency"],
    ],
)
def test_the_script_reaches_the_proven_value_and_a_point_that_has_it(name):
    problem = PROBLEMS[name](1)
    names = run_alone(fractional.explain(problem).code())
    assert all(variable.value is None for variable in problem.variables())
    assert names["value"] == pytest.approx(fractional.solve(problem).value, rel=1e-4)
    for variable in problem.variables():
        variable.save_value(np.asarray(names[variable.name()]))
    assert problem.objective.value == pytest.approx(names["value"], rel=1e-4)


def test_there_is_no_script_for_branch_and_bound():
    with pytest.raises(ValueError, match=r"A sum of 3 ratios.*needs branch and bound"):
        fractional.explain(TEXTBOOK["sum_of_efficiencies"]()).code()


@pytest.mark.parametrize(
    "goal",
    [
        lambda x: cp.Minimize(cp.huber(x, 0.5)),
        lambda x: cp.Minimize(cp.quad_over_lin(x, x + 1.5)),
        lambda x: cp.Maximize(cp.min(cp.log(1 + x / 2) / (x + 5))),
    ],
)
def test_a_script_reaches_an_optimum_of_zero(goal):
    x = cp.Variable(name="x")
    source = fractional.explain(cp.Problem(goal(x), [x >= -1, x <= 0])).code()
    assert source.startswith('"""The proven optimum is 0. ') and "ONLY" not in source
    assert run_alone(source)["value"] == pytest.approx(0, abs=1e-7)


def test_there_is_no_script_if_every_variable_cancels():
    x, y = cp.Variable(bounds=[1, 3]), cp.Variable(bounds=[-1, 2])
    with pytest.raises(ValueError, match="every variable cancels"):
        fractional.explain(cp.Problem(cp.Minimize(cp.multiply(0 * x, y)))).code()


def test_a_script_calls_no_value_proven_that_is_not(monkeypatch):
    solved = stages.solved
    monkeypatch.setattr(stages, "solved", lambda p: replace(solved(p), bound=np.inf, gap=np.inf))
    x = cp.Variable()
    source = fractional.explain(cp.Problem(cp.Maximize(x), [x <= 2])).code()
    assert source.startswith('"""The best value found, which is not proven, is 2. ')


def test_a_script_squares_one_complex_number():
    x, h = cp.Variable(3, complex=True, name="x"), np.array([[1 + 2j, 0.3 - 1j, 2]])
    goal = cp.Maximize(cp.sum(cp.real(x)) - cp.sum_squares(h @ x))
    problem = cp.Problem(goal, [cp.norm(x) <= 2])
    value = run_alone(fractional.explain(problem).code())["value"]
    assert value == pytest.approx(fractional.solve(problem).value, rel=1e-4)

"""Closed forms against those of the paper, of the gallery and of textbooks."""

import importlib

import cvxpy as cp
import numpy as np
import pytest
import sympy as sp
from scipy.optimize import brentq

from benchmarks.scripts import PROBLEMS, run_alone
from cvxdas import fractional
from cvxdas.closed_form.updates import energy_update, time_update
from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.symbolic import Below, Statement, cases
from cvxdas.fractional.derivation.optimality import closed_forms
from cvxdas.fractional.derivation.optimality.equations import Z, roots
from cvxdas.fractional.derivation.writing.widths import narrowed
from tests.fractional.derivation.textbook import GAINS, TEXTBOOK


def words(document):
    return " ".join(str(document).split())


def test_the_updates_of_the_paper_at_random_multipliers():
    found = fractional.derive(TEXTBOOK["network_efficiency_in_powers"]())
    assert "A[k] = Σ_i(P[i]*μ[i, k]) - pc[k]*q - ν" in words(found)
    code, rng, rising = run_alone(found.code()), np.random.default_rng(0), 0
    at = code["OPTIMUM"]
    for _ in range(40):
        at |= {"tau": rng.random(4), "s": 0.1 * rng.random((3, 4)), "q": rng.uniform(1, 8)}
        at |= {"lambda_": 2e4 * rng.random(4), "mu": rng.random((3, 4)), "nu": 3 * rng.random()}
        gain, others = at["h"] / at["sigma2"], 1 - np.eye(4)
        A = at["P"] @ at["mu"] - at["q"] * at["pc"] - at["nu"]
        B = at["zeta"] * (at["h"] * at["lambda_"]) @ others - at["q"] - at["mu"]
        signal = (gain * at["s"]).sum(axis=0)
        energy = energy_update(at["tau"], gain, signal - gain * at["s"], at["w"], B)
        assert code["s"](**at) == pytest.approx(energy, rel=1e-7)
        at["s"] *= 1e-5
        assert code["tau"](**at) == pytest.approx(time_update(1e-5 * signal, at["w"], A), rel=1e-7)
        rising += np.array([(A > 0).any(), (B > 0).any()])
    assert rising.min() > 0


@pytest.mark.parametrize(
    "name", ["harvest_then_transmit", "federated_computing", "federated_uplink"]
)
@pytest.mark.parametrize("seed", [1, 2])
def test_the_closed_forms_of_the_gallery(name, seed):
    example = importlib.import_module(f"examples.{name}")
    data = example.draw(np.random.default_rng(seed))
    found = fractional.derive(problem := example.problem(**data))
    code = run_alone(found.code())
    assert found.formulas.keys() == problem.var_dict.keys()
    for variable, value in example.solver(**data).items():
        assert found.values[variable] == pytest.approx(value, rel=1e-5, abs=1e-9)
        assert code[variable](**code["OPTIMUM"]) == pytest.approx(found.values[variable], rel=1e-9)


def test_water_filling_as_sympy_and_in_words():
    found = fractional.derive(TEXTBOOK["water_filling"]())
    k, level, noise = sp.symbols("k lambda sigma2")
    assert found.formulas["p"].doit() == sp.Max(0, 1 / level - noise / sp.IndexedBase("g")[k])
    assert found.multipliers == {"lambda": pytest.approx(3 / (1 + (1e-10 / GAINS[:3]).sum()))}
    for part in [
        "L = Σ_k(ln(1 + g[k]*p[k]/sigma2)) + λ*(P - Σ_k(p[k]))",
        "∂L/∂p[k] = g[k]/(g[k]*p[k] + sigma2) - λ = 0 for all k",
        "λ*(P - Σ_k(p[k])) = 0",
        "also sufficient",
        "constraints[0] binds",
        "p[k] is at its lower limit for k = 3",
    ]:
        assert part in words(found)


@pytest.mark.parametrize(
    ("name", "formula"),
    [
        ("efficient_water_filling", "p[k] = clip(0.35*1.8e5/(ln(2)*q) - 1e-10/a[k], 0, 0.1)"),
        ("least_power_for_a_rate", "p[k] = max(λ/ln(2) - 1/a[k], 0)"),
        ("cognitive_radio", "p[k] = clip(a[k]/(λ + c[k]*μ) - 1/b[k], 0, 1.5)"),
        ("energy_causality", "A[k] = Σ_{j≥k}(λ[j])"),
        ("one_vector_of_times", "a[k]*tau[0]/(z - 1)"),
        ("power_control", "p[k] = clip(2.5*A[k]/a[k], 0, 0.1)"),
        ("queueing_delay", "sqrt(f[k]/λ)"),
        ("ofdma_matrix", "p[k, i] = max(μ[k]/λ - 1/g[k, i], 0)"),
        ("secure_water_filling", "(a root of a quadratic)"),
        ("sum_of_efficiencies", "p[k] = max(α[k]/(α[k]*β[k] + λ) - 1/g[k], 0)"),
        ("fairest_efficiency", "p[k] = max(μ[k]/(μ[k]*t + λ) - 1/a[k], 0)"),
        ("energy_per_bit", "0.4*1e6*q/ln(2)"),
    ],
)
def test_textbook_formulas_give_the_solver_s_point(name, formula):
    found = fractional.derive(problem := TEXTBOOK[name]())
    assert formula in words(found)
    (variable,), point = found.formulas, np.hstack([v.value for v in problem.variables()])
    assert np.ravel(found.values[variable]) == pytest.approx(point.ravel(), abs=2e-2 * point.max())
    # SymPy's own arithmetic gives the same for the last entry.
    numbers = {sp.Symbol(name): value for name, value in found.symbols.items()}
    last = found.formulas[variable].doit()
    last = last.subs(
        dict(
            zip(
                sp.symbols("k i"),
                np.subtract(np.shape(found.values[variable]), 1).tolist(),
                strict=False,
            )
        )
    )
    last = last.xreplace({e: numbers[e.base.label][e.indices] for e in last.atoms(sp.Indexed)})
    last = last.subs({symbol: value for symbol, value in numbers.items() if not np.ndim(value)})
    assert float(last) == pytest.approx(np.ravel(found.values[variable])[-1], rel=1e-9)


def test_the_lower_branch_of_lambert_s_function():
    x = cp.Variable(name="x", bounds=[1, 20])
    # The derivative is ln x − 0.2·x, whose larger root is the maximum.
    found = fractional.derive(cp.Problem(cp.Maximize(x * cp.log(x) - x - 0.1 * x**2)))
    assert "W₋₁(" in words(found)
    assert found.values["x"] == pytest.approx(brentq(lambda x: np.log(x) - 0.2 * x, 5, 20))


@pytest.mark.parametrize(
    "form",
    [
        "a*log(u) + b/u + c",
        "a*log(u) + b*u + c",
        "(a*u + b)*exp(u) + c",
        "a*u + b*exp(u) + c",
        "a/(u + 1) + b/(u + 2) + c",
        "a*u**3 + b/u**2",
    ],
)
def test_every_real_root_is_among_the_candidates(form):
    equation, (a, b, c, u), rng = sp.sympify(form), sp.symbols("a b c u"), np.random.default_rng(0)
    formulas = [root.formula.xreplace({Z: root.inner}) for root in roots(equation, u)]
    candidates = sp.lambdify([a, b, c], formulas, "scipy")
    for _ in range(20):
        # The last constant is chosen so that a given point is a root.
        known = {u: rng.uniform(0.1, 4), a: rng.normal(), b: rng.normal()}
        last = c if equation.has(c) else b
        known.pop(last, None)
        rest, slope = (
            float(part.xreplace(known)) for part in (equation.subs(last, 0), equation.diff(last))
        )
        known = {c: 0} | known | {last: -rest / slope}
        found = np.array(candidates(*(complex(known[name]) for name in (a, b, c))))
        assert abs(found - known[u]).min() < 1e-7


def test_without_a_closed_form_it_gives_the_equation():
    found = fractional.derive(PROBLEMS["logistic_harvester"](0))
    assert not found.formulas and "only necessary" in words(found)
    assert "found for power[k]. Between its limits it solves: ∂L/∂power[k] =" in words(found)
    with pytest.raises(ValueError, match="no variable has a closed form"):
        found.code()


def test_a_formula_that_misses_is_never_shown(monkeypatch):
    def slightly_wrong(equation, unknown):
        return [root._replace(formula=root.formula * 1.0001) for root in roots(equation, unknown)]

    monkeypatch.setattr(closed_forms, "roots", slightly_wrong)
    found = fractional.derive(TEXTBOOK["water_filling"]())
    assert not found.formulas and "water-filling" not in str(found)


def test_a_problem_with_no_point_is_refused():
    p = cp.Variable(name="p", nonneg=True)
    with pytest.raises(ValueError, match="infeasible"):
        fractional.derive(cp.Problem(cp.Maximize(cp.log(1 + p)), [p <= -1]))


def test_complex_variables_have_stationarity_and_multipliers():
    found = fractional.derive(PROBLEMS["multicast"](0))
    assert "∂L/∂conj(w[k]) = w[k] - Σ_i(λ[i]*conj(b[i, k])*Σ_j(b[i, j]*w[j]))/1e-12" in words(found)
    assert "only necessary" in words(found)
    # The power is proportional to the target, so it is the sum of the priced targets.
    total = found.multipliers["lambda"].sum() * found.symbols["a"]
    assert total == pytest.approx(found.solution.value, rel=1e-4)


def test_a_variable_that_only_helps_goes_to_its_limit():
    t, s = cp.Variable(2, name="t", nonneg=True), cp.Variable(2, name="s", bounds=[0, 0.1])
    rate = -cp.sum(cp.rel_entr(t, t + cp.multiply([30, 8], s)))
    found = fractional.derive(cp.Problem(cp.Maximize(rate), [cp.sum(t) <= 1]))
    assert "s[k] = 0.1 for all k (at a limit)" in words(found)
    assert found.values["t"] == pytest.approx([30 / 38, 8 / 38])


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "nothing",
    [
        lambda x: cp.minimum(cp.pnorm(cp.hstack([0, 0 * x]), -1), x),
        lambda x: -cp.huber(0 * x),
        lambda x: -cp.sum_largest(cp.hstack([x - x, 0 * x]), 1),
    ],
)
def test_a_function_of_entries_that_are_always_zero(nothing):
    x = cp.Variable(nonneg=True, name="x")
    found = fractional.derive(cp.Problem(cp.Maximize(x + nothing(x)), [x <= 2]))
    assert "The optimum is 2, and is proven." in words(found)
    assert "The optimum is 2" in found.latex()


def test_a_logarithm_of_minus_one_has_no_value():
    x = cp.Variable(name="x", bounds=[-2, 0])
    found = fractional.derive(cp.Problem(cp.Maximize(cp.rel_entr(x, -x))), time_limit=0.3)
    assert found.solution.value == pytest.approx(0, abs=1e-6) and not found.formulas


def test_a_wide_condition_keeps_its_sides():
    x, y = sp.symbols("x y")
    condition = Below(sp.log(x * y) * sp.exp(x / y) * sp.log(x / y), x)
    statement = Statement((cases(condition, x, y),))
    first, *definitions = narrowed(statement, 20, Legend([]), {})
    assert isinstance(first.sides[0].args[0], Below) and definitions


def test_a_power_that_overflows_far_from_the_optimum():
    x = cp.Variable(name="x", bounds=[-3.5, -0.5])
    found = fractional.derive(cp.Problem(cp.Maximize((((x + 0.5) ** 2) ** 3 + 0.5) ** 4)))
    assert found.solution.value == pytest.approx(729.5**4) and found.symbols["x"] == -3.5

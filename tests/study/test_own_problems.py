import time

import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from cvxdas import Model, Scenario
from cvxdas.study import monte_carlo
from cvxdas.study.report import draw_sweep
from tests.study.water import draw, equal, problem, rate_of, total, water_filling

QUIET = {"jobs": 1, "progress": False}


@pytest.fixture(autouse=True)
def no_slow_plots(monkeypatch):
    monkeypatch.setattr(monte_carlo, "draw_sweep", lambda *_: None)
    monkeypatch.setattr(monte_carlo, "save_figure", lambda *_: None)


def sweep(vary=None, schemes=None, **options):
    options = {"problem": problem, "draw": draw, "draws": 3, **QUIET} | options
    return cvxdas.sweep(vary or {"budget": [0.5, 2]}, schemes, **options)


def curve(study, name, column="value"):
    return study.table.loc[study.table["scheme"] == name, column].tolist()


def figure_of(study, **options):
    figure = draw_sweep(study.table, study._plan, **options)
    (ax,) = figure.axes
    texts = [text.get_text() for text in ax.get_legend().get_texts()]
    return ax, texts, " ".join(figure.get_supxlabel().split())


def test_the_optimum_and_each_solver_are_scored_on_the_draws_of_validate():
    def boasts(gains, budget):
        return equal(gains, budget) | {"value": 99}

    study = sweep(solvers={"equal": boasts}, measures={"total": total}, seed=5)
    cases = cvxdas.validate(equal, problem, cases=3, draw=draw, seed=5).cases
    for name, solver in [("optimum", water_filling), ("equal", equal)]:
        expected = [rate_of(solver, c.scenario["gains"], b) for b in (0.5, 2) for c in cases]
        assert curve(study, name) == pytest.approx(expected, rel=1e-5)
    assert study.table["status"].tolist() == ["optimal", "feasible"] * 6
    assert study.table["solver"].tolist() == ["CLARABEL", ""] * 6
    assert study.summary["mean_total"].tolist() == pytest.approx([0.5, 2, 0.5, 2], rel=1e-5)
    assert (study.summary["mean_seconds"] > 0).all()
    assert study.notes == ()


def test_a_name_goes_to_the_draw_if_that_takes_it_and_is_not_put_in_twice():
    study = sweep({"users": [2, 4]}, [], solvers={"equal": equal}, budget=3)
    few, many = (study.scenario(users, 1) for users in (2, 4))
    assert (few["budget"], few["gains"].tolist()) == (3, many["gains"][:2].tolist())
    assert set(study.table["scheme"]) == {"equal"}

    def in_db(rng, budget):
        return draw(rng) | {"budget": 10 ** (budget / 10)}

    study = sweep({"budget": [-10, 0]}, [], draw=in_db, solvers={"equal": equal})
    assert study.scenario(-10, 0)["budget"] == pytest.approx(0.1)


def test_one_entry_may_vary_and_a_power_may_have_a_unit():
    gains = sweep({"gains.2": [7]}, draws=1).scenario(7, 0)["gains"]
    drawn = draw(np.random.default_rng([0, 0]))["gains"]
    assert gains.tolist() == [drawn[0], 7, drawn[2]]
    assert curve(sweep({"budget": ["20 dBm"]}, draws=1), "optimum", "budget") == [0.1]


def test_a_bad_answer_is_counted_and_never_averaged():
    first = draw(np.random.default_rng([0, 0]))["gains"][0]

    def on_the_first(fault):
        return lambda gains, budget: fault() if gains[0] == first else equal(gains, budget)

    faults = {
        "greedy": (lambda: {"power": np.full(3, 9.0)}, "infeasible", "sum(power)"),
        "nan": (lambda: {"power": np.full(3, np.nan)}, "infeasible", "nan"),
        "raises": (lambda: 1 / 0, "crashed", "ZeroDivisionError"),
        "typo": (lambda: {"powr": np.zeros(3)}, "crashed", "did you mean power"),
        "none": (lambda: None, "no answer", "no feasible point"),
    }
    study = sweep(solvers={name: on_the_first(fault) for name, (fault, *_) in faults.items()})
    others = [rate_of(equal, **study.scenario(2, number)) for number in (1, 2)]
    for name, (_, status, words) in faults.items():
        row = study.summary.query("scheme == @name and budget == 2").iloc[0]
        assert (row[status], row["used"]) == (1, 2)
        assert row["mean"] == pytest.approx(np.mean(others))
        (note,) = (note for note in study.notes if note.startswith(f"{name}: 2 of 6 runs"))
        assert words.lower() in note.lower()

    ax, _, caption = figure_of(study)
    best = [rate_of(water_filling, **study.scenario(2, number)) for number in (1, 2)]
    optimum = next(line for line in ax.lines if line.get_marker() == "o")
    assert optimum.get_ydata()[1] == pytest.approx(np.mean(best), rel=1e-5)
    assert "over 2 of 3 draws" in caption
    assert "Of 6 runs of greedy: 2 infeasible." in caption
    assert figure_of(study, shared=False)[1][:2] == ["optimum (3/3)", "greedy (2/3)"]


def test_a_solver_that_times_out_at_one_size_keeps_the_rest_of_its_curve():
    def slow(gains, budget):
        time.sleep(60 * (gains.size > 2))
        return {"power": [budget, 0]}

    study = sweep({"users": [2, 3]}, [], solvers={"slow": slow}, solver_time_limit=0.5, draws=1)
    assert study.table["status"].tolist() == ["feasible", "timed out"]
    assert study.summary["used"].tolist() == [1, 0]
    assert study.summary["mean"].notna().tolist() == [True, False]


@pytest.mark.parametrize(("bound", "entries"), [(-1, ["proven lower bound"]), (-np.inf, [])])
def test_an_unproven_optimum_is_shown_as_the_best_found_beside_its_bound(bound, entries):
    study = sweep(draws=2)
    study.table["status"], study.table["bound"] = "limit", study.table["value"] + bound
    ax, texts, caption = figure_of(study)
    assert texts == ["best found", *entries]
    assert "not proven optimal" in caption
    assert ("No bound is known" in caption) == (not entries)
    if entries:
        assert ax.lines[-1].get_ydata() == pytest.approx(study.summary["mean"].to_numpy() - 1)


def test_the_best_found_may_be_an_answer_of_yours():
    study = sweep(solvers={"equal": equal}, draws=2)
    study.table.loc[study.table["scheme"] == "optimum", ["status", "value"]] = "limit", 0.0
    optimum = next(line for line in figure_of(study)[0].lines if line.get_marker() == "o")
    assert optimum.get_ydata() == pytest.approx(study.summary["mean"][2:].to_numpy())
    assert "equal: 4 answers are better than our unproven" in study.notes[-1]


def test_a_variable_that_is_left_out_takes_its_best_value_in_a_minimum():
    def spread(load):
        x, worst = cp.Variable(2, name="x"), cp.Variable(name="worst")
        return cp.Problem(cp.Minimize(worst), [x <= worst, cp.sum(x) == load])

    solvers = {"uneven": lambda load: {"x": [load - 1, 1]}}
    study = cvxdas.sweep(
        {"load": [-4, 6]},
        problem=spread,
        solvers=solvers,
        measures={"top": lambda worst: worst},
        **QUIET,
    )
    assert study.table["top"].tolist() == pytest.approx(study.table["value"].tolist())
    assert study.table["value"].tolist() == pytest.approx([-2, 1, 3, 5], rel=1e-4)
    assert "It left out worst" in study.notes[0]


def test_a_measure_that_fails_costs_only_its_own_cells():
    study = sweep(measures={"all": lambda power: power, "share": lambda power, budget: budget})
    assert study.summary["mean"].notna().all()
    assert study.summary["mean_all"].isna().all()
    assert study.summary["mean_share"].tolist() == [0.5, 2]
    assert "expected one real number" in study.notes[0]
    ax, _, _ = figure_of(study, column="share")
    assert (ax.get_ylabel(), ax.lines[-1].get_ydata().tolist()) == ("share", [0.5, 2])


def test_a_complex_stack_is_taken_in_order_and_known_again(tmp_path):
    stack = np.random.default_rng(0).normal(size=(2, 1, 3, 2)) @ [1, 1j]
    options = {"problem": problem, "out": tmp_path, **QUIET}
    study = cvxdas.sweep({"budget": [2]}, gains=stack, **options)
    expected = [rate_of(water_filling, gains, 2) for gains in stack]
    assert curve(study, "optimum") == pytest.approx(expected, rel=1e-5)
    stack[1, 0, 0] *= 1j
    with pytest.raises(ValueError, match="another stack"):
        cvxdas.sweep({"budget": [2]}, gains=stack, **options)
    study = cvxdas.sweep({"users": [1, 2]}, problem=problem, gains=stack, budget=1, **QUIET)
    few, many = (study.scenario(users, 1)["gains"] for users in (1, 2))
    assert many.shape == (1, 2)
    assert few[0, 0] == many[0, 0]
    assert set(many[0]) < set(stack[1, 0])


def full_power(scenario):
    power = np.outer(scenario.max_power, np.ones(scenario.users))
    return np.full(scenario.users, 1 / scenario.users), power


@pytest.mark.parametrize(
    "subject", [{}, {"problem": Model}, {"variants": {"plain": Model}}], ids=str
)
def test_solvers_of_the_papers_system_are_scored_by_its_formulas(subject):
    solvers = {"full": full_power, "too much": lambda s: full_power(s.replace(max_power=9))}
    measures = {"peak": lambda power, max_power: (power.T / max_power).max()}
    options = {"solvers": solvers, "measures": measures, "draws": 1, "min_energy": 0, "ports": 2}
    table = cvxdas.sweep({"max_power": [4]}, **options, **subject, **QUIET).table
    gains = Scenario.random(ports=2, seed=(0, 0)).gains.sum(axis=0)
    assert table["status"].tolist() == ["optimal", "feasible", "infeasible"]
    assert table["value"][1] == pytest.approx(np.log1p(4 * gains / 10**-13.4).mean() / 8.5)
    assert table["peak"][0] < table["peak"][1] == 1


def test_a_draw_may_make_scenarios_for_the_schemes():
    def deployment(rng):
        return Scenario(rng.exponential(1e-4, (2, 2)), min_energy=0)

    study = cvxdas.sweep({"weights.1": [3]}, "nc-ft", draw=deployment, draws=1, **QUIET)
    scenario = deployment(np.random.default_rng([0, 0])).replace(weights=[3, 1])
    assert study.table["value"][0] == pytest.approx(cvxdas.solve(scenario, "nc-ft").value, 1e-5)


def test_a_cut_folder_resumes_and_refuses_any_changed_function(tmp_path):
    options = {"solvers": {"mine": equal}, "measures": {"total": total}, "out": tmp_path}
    whole, file = sweep(**options).table, tmp_path / "results.csv"
    file.write_bytes(b"".join(file.read_bytes().splitlines(True)[:4]) + b"0.5,1,mi")
    resumed = sweep(**options).table
    assert resumed.drop(columns="seconds").equals(whole.drop(columns="seconds"))
    assert resumed["seconds"][:3].equals(whole["seconds"][:3])
    for change, named in [
        ({"problem": lambda gains, budget: problem(gains, 2 * budget)}, "problem has changed"),
        ({"draw": lambda rng: draw(rng, 2)}, "draw has changed"),
        ({"solvers": {"mine": water_filling}}, "solver mine has changed"),
        ({"measures": {"total": lambda power: 1}}, "measure total has changed"),
        ({"measures": None}, "measure total was added or left out"),
        ({"users": 2}, "users is not set there"),
        ({"solver_time_limit": 5}, "solver_time_limit"),
    ]:
        with pytest.raises(ValueError, match=named):
            sweep(**options | change)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"vary": {"budgt": [1]}}, "vary: neither .* takes budgt.* gains, budget, users"),
        ({"vary": {"budget": ["low"]}}, "vary: expected finite numbers"),
        ({"vary": {"budget": [1, np.nan]}}, "vary: expected finite numbers"),
        ({"vary": {"gains.4": [1]}}, "no vector gains with an entry 4"),
        ({"vary": {"limit": [1]}}, "have a column limit"),
        ({"noise": 1}, "noise: neither"),
        ({"schemes": "nc-opt"}, "the cases are dicts"),
        ({"problem": cp.Problem(cp.Minimize(0))}, "problem: expected a function"),
        ({"problem": lambda gains, budget: None}, "must return a cp.Problem"),
        ({"problem": lambda gains, budget: 1 / 0}, "problem: .* ZeroDivisionError"),
        ({"draw": None}, "problem: it does not fit a case.*gains"),
        ({"draw": lambda rng: rng.normal()}, "must return a dict"),
        ({"draw": lambda rng: draw(np.random.default_rng())}, "two different cases"),
        ({"solvers": {"mine": lambda gains: None}}, "solvers: mine: it does not fit"),
        ({"solvers": {"optimum": equal}}, "name of another curve"),
        ({"solvers": equal}, "solvers: expected names and functions"),
        ({"solver": equal}, "solvers="),
        ({"measures": {"value": total}}, "name of a column"),
        ({"measures": {"total": lambda p: p}}, "takes p, .* power, gains, budget"),
        ({"gains": np.ones(3)}, "gains: expected an array of draws"),
        ({"solver_time_limit": 0}, "solver_time_limit"),
        (
            {"vary": {"users": [2]}, "problem": None, "draw": None}
            | {"schemes": ["nc-opt", "uc-opt"], "solvers": {"full": full_power}},
            "which objective",
        ),
    ],
)
def test_a_slip_is_named_before_a_folder_is_made(tmp_path, options, message):
    with pytest.raises(ValueError, match=message):
        sweep(**options, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()

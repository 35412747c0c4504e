"""A program or a command line written for any release still runs."""

from functools import cache

import cvxpy as cp
import numpy as np
import pytest

import cvxdas
from tests.released import recipes, user_code
from tests.released.interface import RELEASES, SECOND, each_release, find, flags, parameters, read

SIGNATURES = {
    f"{release}-{name}": (name, signature)
    for release, folder in RELEASES.items()
    for name, signature in read(folder, "signatures.json").items()
}
POSITIONAL = ("POSITIONAL_ONLY", "POSITIONAL_OR_KEYWORD", "VAR_POSITIONAL")


@cache
def examples():
    """One of each kind of thing that the public functions return."""
    scenario, x = recipes.scenario(), cp.Variable(nonneg=True)
    result, model = cvxdas.solve(scenario), cvxdas.Model(scenario)
    problem = cvxdas.pose_inner(scenario, [1, 1], [20, 20], "nc-opt")
    inner = cvxdas.solve_inner(problem)
    report = cvxdas.validate(cvxdas.solve, cases=[scenario])
    ratio = cvxdas.fractional.Ratio(cp.sqrt(x), x + 1)
    data = user_code.draw(np.random.default_rng(0))
    own = user_code.problem(**data)
    own_report = cvxdas.validate(user_code.all_to_the_best, user_code.problem, cases=[data])
    return {
        "scenario": scenario,
        "result": result,
        "step": result.history[0],
        "prices": result.prices,
        "duals": result.duals,
        "model": model,
        "evaluation": model.evaluate(result.time_share, result.power),
        "tradeoff": cvxdas.tradeoff(model, points=2),
        "solution": cvxdas.fractional.maximize(ratio, [x <= 3]),
        "ratio": ratio,
        "inner problem": problem,
        "inner solution": inner,
        "allocation": inner.allocation,
        "check": cvxdas.check(scenario, allocation=(result.time_share, result.power)),
        "validation": report,
        "case": report.cases[0],
        "sweep": cvxdas.sweep({"users": [2]}, "nc-ft", **recipes.SMALL),
        "explanation": cvxdas.fractional.explain(own),
        "check of a point": cvxdas.check(own, user_code.all_to_the_best(**data)),
        "own validation": own_report,
        "own case": own_report.cases[0],
    }


@pytest.mark.parametrize(("name", "released"), SIGNATURES.values(), ids=SIGNATURES)
def test_every_call_that_was_valid_still_is(name, released):
    # A name such as "sweep:plot" is a method of one of the examples.
    kind, _, method = name.partition(":")
    thing = getattr(examples()[kind], method) if method else find(name)
    assert "." in name or method or name in cvxdas.__all__
    if released is None:
        return
    now = parameters(thing)
    by_name = {entry[0]: entry[1:] for entry in now}
    for place, (parameter, kind, default) in enumerate(released):
        if kind.startswith("VAR"):
            assert kind in [entry[1] for entry in now]
            continue
        kind_now, default_now = by_name.pop(parameter)
        assert kind_now in (kind, "POSITIONAL_OR_KEYWORD"), parameter
        assert default in (None, default_now), parameter
        assert kind not in POSITIONAL or now[place][0] == parameter
    for parameter, (kind, default) in by_name.items():
        assert default is not None or kind.startswith("VAR"), f"{parameter} is new and required"


@each_release
def test_what_is_returned_keeps_its_attributes(folder):
    for kind, names in read(folder, "attributes.json").items():
        assert not set(names) - set(dir(examples()[kind])), kind


def test_a_report_keeps_the_keys_of_its_plain_form():
    for kind, keys in read(SECOND, "report_keys.json").items():
        assert not set(keys) - set(examples()[kind].to_dict()), kind


def test_the_statuses_keep_their_words():
    for word in ("optimal", "local", "limit", "infeasible"):
        assert cvxdas.Status[word.upper()] == word


@pytest.mark.parametrize(
    ("folder", "command"),
    [(folder, command) for folder in RELEASES.values() for command in read(folder, "flags.json")],
)
def test_every_command_line_that_was_valid_still_is(folder, command):
    released, now = read(folder, "flags.json")[command], flags()[command]
    for flag, was in released.items():
        assert now[flag]["switch"] == was["switch"], flag
        assert now[flag]["repeats"] >= was["repeats"], flag
    for flag, how in now.items():
        assert how["required"] <= released.get(flag, {}).get("required", False), flag

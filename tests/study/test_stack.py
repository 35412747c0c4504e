"""A sweep over a stack of realisations."""

import pickle

import numpy as np
import pytest

from cvxdas import Scenario, solve, sweep
from cvxdas.study.axis import Axis
from cvxdas.study.draws import Draws
from cvxdas.study.plan import Plan

STACK = np.random.default_rng(0).exponential(1e-4, (4, 3, 5))


def run(gains=STACK, **options):
    vary = {"max_power": [1]}
    return sweep(vary, "nc-ft", gains=gains, min_energy=0, jobs=1, progress=False, **options)


def test_each_realisation_is_a_draw_and_none_is_used_twice():
    direct = [solve(Scenario(g, max_power=1, min_energy=0), "nc-ft").value for g in STACK]
    study = run()
    assert study.table["value"].tolist() == pytest.approx(direct, rel=1e-5)
    assert study.notes == ()
    with pytest.raises(ValueError, match="cannot take 50, as the stack has 4"):
        run(draws=50)
    with pytest.raises(ValueError, match="draws 0 to 3, not 4"):
        study.scenario(1, 4)


def test_fewer_users_are_a_subset_of_the_same_realisation():
    source = Draws(Axis.parse({"users": [2, 5]}), 0, None, None, STACK, {})
    source.take(4)
    few, many = source.scenario(2, 3), source.scenario(5, 3)
    assert few == many.select(users=[0, 1])
    assert (many.gains == STACK[3][:, [int(label) - 1 for label in many.user_labels]]).all()


def test_more_draws_extend_a_run_but_another_stack_is_noticed(tmp_path):
    run(draws=2, out=tmp_path)
    before = (tmp_path / "results.csv").read_text()
    for other in (STACK[[1, 0, 2, 3]], STACK[[0, 2, 1, 3]], STACK[0]):
        with pytest.raises(ValueError, match=r"other settings: gains|another stack"):
            run(other, draws=2, users=5, out=tmp_path)
    assert (tmp_path / "results.csv").read_text() == before
    assert run(out=tmp_path).table.equals(run().table)
    np.testing.assert_array_equal(np.load(tmp_path / "gains.npy"), STACK)
    with pytest.raises(ValueError, match="another stack"):
        run(STACK[[0, 1, 3, 2]], out=tmp_path)


def test_only_the_draws_taken_are_read_and_a_job_carries_one():
    endless = np.broadcast_to(STACK[0], (10**9, 3, 5))
    plan = Plan(Draws(Axis.parse({"noise": [1]}), 0, None, None, endless, {}), 1000, "nc-ft")
    assert len(pickle.dumps(next(plan.jobs(lambda key: False, plan.functions)))) < 3000

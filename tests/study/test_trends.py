import numpy as np
import pytest
from scipy import stats

from cvxdas.study import claims
from cvxdas.study.axis import Axis
from cvxdas.study.trends import Curve, moves, saturates, stays_above
from tests.study.tables import table_of

POINTS = [2, 3, 4, 8]
AXIS = Axis.parse({"users": POINTS})


def samples(shape, noise=0.05, draws=20, seed=0):
    """Draws that lie far apart, so that only a paired test sees the shape."""
    levels = np.linspace(100, 900, draws)[:, None]
    return levels + shape + np.random.default_rng(seed).normal(0, noise, (draws, len(POINTS)))


def curve(shape, gap=0.0, **options):
    return Curve.of(table_of({"x": samples(shape, **options)}, POINTS, gap), "x")


def test_the_interval_is_that_of_a_paired_t_test():
    values = samples([0, 1, 2, 3])
    expected = stats.ttest_rel(values[:, -1], values[:, 0]).confidence_interval()
    finding = moves(curve([0, 1, 2, 3]), AXIS, 1)
    assert (finding.ci_low, finding.ci_high) == pytest.approx(tuple(expected))
    assert (finding.verdict, finding.measure, finding.draws) == ("held", "change from 2 to 8", 20)


@pytest.mark.parametrize(
    ("shape", "options", "rises", "falls"),
    [
        ([0, 1, 2, 3], {}, "held", "not held"),
        ([3, 2, 1, 0], {}, "not held", "held"),
        ([0, 3, 3, 3], {"noise": 0}, "held", "not held"),
        ([0, 5, 1, 3], {}, "not held", "not held"),
        ([0, 0, 0, 0], {"noise": 0}, "not held", "not held"),
        ([0, 0, 0, 1e-9], {"noise": 0}, "not held", "not held"),
        ([0, 0, 0, 0], {}, "inconclusive", "inconclusive"),
        ([0, 1, 2, 3], {"gap": 4}, "inconclusive", "inconclusive"),
        ([0, 1, 2, 3], {"gap": np.inf}, "inconclusive", "inconclusive"),
        ([0, 1, 2, 3], {"draws": 4}, "inconclusive", "inconclusive"),
        ([0, 1, 2, np.nan], {}, "inconclusive", "inconclusive"),
    ],
)
def test_rising_and_falling(shape, options, rises, falls):
    verdicts = [moves(curve(shape, **options), AXIS, sign).verdict for sign in (1, -1)]
    assert verdicts == [rises, falls]


def test_noise_is_rarely_taken_for_a_trend():
    noises = np.random.default_rng(1).normal(size=(400, 20, len(POINTS)))
    held = sum(moves(Curve(x, x, x), AXIS, 1).verdict == "held" for x in noises)
    assert held <= 0.05 * len(noises)


@pytest.mark.parametrize(
    ("shape", "verdict"),
    [([0, 4, 5, 6], "held"), ([2, 3, 4, 8], "not held"), ([9, 8, 6, -20], "not held")],
)
def test_saturation_goes_by_slope(shape, verdict):
    assert saturates(curve(shape), AXIS).verdict == verdict


def test_one_point_below_refutes_staying_above():
    def finding(shape, gap=0.0):
        return stays_above({"a less b": curve(shape, seed=1).minus(curve(0, gap))}, AXIS)

    assert finding([3, 1, 2, 4])[:2] == ("held", "a less b at 3")
    assert finding([3, 1, -1, 4])[:2] == ("not held", "a less b at 4")
    assert finding([3, 1, 2, 4], gap=1.5).verdict == "inconclusive"


def test_each_claim_about_the_users_is_tested_on_its_own_curve():
    shapes = {"uc-opt": [60, 70, 80, 120], "uc-ft": [50, 58, 60, 61], "uc-fp": [9, 8, 7, 6]}
    shapes |= {"nc-opt": [24, 23, 22, 21], "nc-ft": [11, 12, 13, 14], "nc-fp": [4, 3, 2, 1]}
    curves = {name: samples(shape) for name, shape in shapes.items()}
    curves["nc-ft"][0, 1] = np.nan
    findings = dict(claims.against_users(claims.Evidence(table_of(curves, POINTS), AXIS)))
    assert {finding.draws for finding in findings.values()} == {19}
    assert {claim for claim, finding in findings.items() if finding.verdict != "held"} == {
        "UC-FP rises",
        "UC-OPT saturates",
        "UC-FP saturates",
        "NC-FT falls",
    }

"""Each atom's row against CVXPY's own value, finite differences and sampled points."""

import cvxpy as cp
import numpy as np
import pytest
import scipy.sparse as sparse

from cvxdas.atoms import energy_for_rate, rate
from cvxdas.atoms.determinant_root import determinant_root
from cvxdas.atoms.monomial import Monomial
from cvxdas.fractional.expressions.coordinates import Coordinates
from cvxdas.fractional.expressions.enclosure import Enclosure
from cvxdas.fractional.expressions.graph import Graph
from cvxdas.fractional.expressions.tape import Tape

x, y, t = cp.Variable(3), cp.Variable(3), cp.Variable()
X, T = cp.Variable((2, 3)), cp.Variable((2, 3, 2))
z, H = cp.Variable(3, complex=True), cp.Variable((2, 2), hermitian=True)
S, D = cp.Variable((2, 2), symmetric=True), cp.Variable((2, 2), diag=True)
A = np.array([[1.0, -2.0, 0.0], [0.5, 3.0, -1.0]])
C = A + 1j * A[::-1]

FORMULAS = {
    "affine": lambda: A @ x - X @ A[0] / 3 + cp.sum(X, axis=1) + (y @ A.T)[::-1] + t,
    "sparse": lambda: sparse.csr_array(A) @ cp.exp(x) + cp.multiply(sparse.csr_array(A), X)[:, 0],
    "stacks": lambda: cp.vstack([X, cp.hstack([x[[2, 0]], 1])[None]]).T + cp.diag(y) + cp.trace(S),
    "axes": lambda: cp.sum(T, axis=(0, 2)) + cp.sum(T, axis=0)[:, 1] + cp.cumsum(X, axis=1)[1],
    "kron": lambda: cp.kron(A, S)[:, :4] @ cp.convolve([1, 2], x) + cp.vec(D, order="F"),
    "products": lambda: cp.multiply(x, y) * t + X.T @ (X @ x) + t * t * t - cp.multiply(x, -x),
    "matrices": lambda: X @ X.T + S @ A @ X.T,
    "quotients": lambda: x / y + 2 / (t - x) + cp.multiply(x, cp.inv_pos(y)),
    "prod": lambda: cp.prod(X, axis=0) + cp.prod(x),
    **{f"power {p}": lambda p=p: cp.power(2 * x, p) for p in (-2, -0.5, 0.5, 1.5, 2, 2.0, 3, 6)},
    "powers of powers": lambda: cp.sqrt(x) ** 2 + cp.abs(y) ** 2 + cp.sqrt(t**2) + (x**3) ** -0.5,
    **{
        name: lambda name=name: getattr(cp, name)(x - t / 2)
        for name in ["exp", "log", "log1p", "entr", "logistic", "abs", "pos", "huber", "xexp"]
    },
    **{
        name: lambda name=name: getattr(cp.nlp, name)(3 * x)
        for name in ["sin", "cos", "sinh", "tanh", "asinh", "normcdf"]
        if hasattr(getattr(cp, "nlp", None), name)
    },
    "steps": lambda: cp.ceil(x) + cp.floor(y),
    "rate": lambda: cp.log(1 + x / y),
    "scaled rate": lambda: cp.log(2 - 3 * cp.multiply(x, cp.inv_pos(y + t))),
    "log of a ratio": lambda: cp.log((1 + x + y) / (1 + y)) + cp.log(2 + x + t) - cp.log(2 + t),
    "share": lambda: x / (2 * x + y) + (1 + t) / (3 + t),
    "perspective": lambda: cp.multiply(y, cp.log(1 + 2 * x / y)),
    "rel_entr": lambda: cp.rel_entr(x, y) + cp.kl_div(t, x),
    "extremes": lambda: cp.maximum(x, y, 0.3) - cp.minimum(x, t) + cp.max(X, axis=0) * cp.min(y),
    **{f"norm {p}": lambda p=p: cp.pnorm(x - 1, p) for p in (1, 2, 3, "inf", 0.5, -1)},
    "norms by axis": lambda: cp.norm(X, 2, axis=0) + cp.norm(X, 1, axis=0) + cp.norm(X, "fro"),
    "quadratic": lambda: cp.quad_form(x, A.T @ A - np.eye(3)) + cp.quad_over_lin(y, t),
    "geo_mean": lambda: cp.geo_mean(x) + cp.geo_mean(y, [1, 0, 3]),
    "log_sum_exp": lambda: cp.log_sum_exp(X, axis=1) + cp.log_sum_exp(x),
    "complex": lambda: cp.multiply(C @ z, cp.conj(z[:2])) / (z[2] + 1j) + H[0],
    "magnitudes": lambda: cp.abs(C @ z) ** 2 + cp.abs(z[0]) + cp.norm(z) + cp.imag(H @ z[1:]),
    "hermitian form": lambda: cp.quad_form(z, C.conj().T @ C) + cp.sum_squares(z),
    "log_det": lambda: cp.log_det(H + 4 * np.eye(2)) + cp.log_det(S + 4 * np.eye(2)),
    "own rates": lambda: rate(x, y, 2.0) + energy_for_rate(x, y / 9, 2.0),
    "own powers": lambda: Monomial(x, y, exponents=[2, -1]) + determinant_root(S + 4 * np.eye(2)),
    "no row": lambda: cp.lambda_max(S) + cp.sum_largest(x, 2) + cp.sigma_max(X),
}


def flat(value):
    value = np.ravel(value)
    return np.r_[value.real, value.imag] if np.iscomplexobj(value) else value


def inside(graph, points):
    values = graph.values(points)
    kept = np.isfinite(values).all(axis=0) & (values[graph.domain] >= 0).all(axis=0)
    return points[:, kept], values[:, kept]


@pytest.fixture(params=FORMULAS, scope="module")
def case(request):
    formula = FORMULAS[request.param]()
    return formula, Graph([formula])


def test_values_and_derivatives(case, monkeypatch):
    formula, graph = case
    rng, tape, own = np.random.default_rng(0), Tape([formula]), graph.slices[0]
    drawn = rng.uniform([-2] * 4 + [0.1] * 30, 3, (graph.coordinates.size, 34))
    points, values = inside(graph, drawn)

    def truth(point):
        return flat(tape.values(graph.coordinates.location(point))[0])

    assert points.size
    for point, value in list(zip(points.T, values.T, strict=True))[:3]:
        assert value[own] == pytest.approx(truth(point), rel=1e-10)
        steps = 1e-6 * np.eye(len(point))
        differences = np.array([truth(point + h) - truth(point - h) for h in steps]).T / 2e-6
        jacobian = graph.jacobian(point)[1].toarray()
        assert jacobian[own] == pytest.approx(differences, rel=1e-5, abs=1e-5)
        with monkeypatch.context() as patch:
            patch.setattr("cvxdas.fractional.expressions.graph._MOST_DENSE", 0)
            assert graph.jacobian(point, dense=True)[1] == pytest.approx(jacobian)
        weights = rng.normal(size=len(value))
        assert graph.gradient(point, weights)[1] == pytest.approx(weights @ jacobian)


def test_ranges_hold_sampled_points(case):
    graph, rng = case[1], np.random.default_rng(1)
    enclosure, shape = Enclosure(graph), (graph.coordinates.size, 60)
    drawn = rng.uniform(np.resize([-2, 0.1], 60), 3, shape)
    drawn[:, :10] = drawn[:, :10].round()
    points, values = inside(graph, drawn)
    reach = rng.choice([0, 0.01, 0.3, 3, np.inf], (2, *points.shape), p=[0.2, 0.3, 0.3, 0.15, 0.05])
    low, high = points - reach[0], points + reach[1]
    low[:, ::3] = np.where(points > 0, np.maximum(low, 0), low)[:, ::3]
    sweep = enclosure.sweep(low, high)
    assert (sweep.values[0] <= values).all() and (values <= sweep.values[1]).all()

    weights = rng.normal(size=(len(values), 1))
    least, most = enclosure.slopes(sweep, weights)[:, :, 0]
    other = np.clip(points + rng.normal(size=points.shape), low, high)
    with np.errstate(invalid="ignore"):
        change = weights[:, 0] @ (graph.values(other) - values)
        moves = np.where(other == points, 0, [least * (other - points), most * (other - points)])
    allowed = (graph.values(other)[graph.domain] >= 0).all(axis=0) & np.isfinite(change)
    assert not (allowed & (change > moves.max(axis=0).sum(axis=0) + 1e-9)).any()
    assert not (allowed & (change < moves.min(axis=0).sum(axis=0) - 1e-9)).any()

    room = rng.choice([1e-12, 0.1, np.inf], (2, *values.shape)) * (1 + abs(values))
    least, most = enclosure.narrow(low, high, values - room[0], values + room[1])
    assert (least <= points).all() and (points <= most).all()


def test_the_range_at_a_point_is_narrow(case):
    graph = case[1]
    drawn = np.random.default_rng(2).uniform(0.1, 3, (graph.coordinates.size, 20))
    points, values = inside(graph, drawn)
    for end in Enclosure(graph).ranges(points, points):
        assert end == pytest.approx(values, rel=1e-8, abs=1e-8)


def test_a_range_holds_the_exact_sum_that_rounding_loses():
    graph = Graph([cp.sum(x)])
    point = np.array([1e16, 1.0, -1e16])
    low, high = Enclosure(graph).sweep(point[:, None], point[:, None]).values
    assert low[0] <= 1 <= high[0]


@pytest.mark.parametrize(
    ("formula", "box", "expected"),
    [
        (1 / t, (-1, 1), (-np.inf, np.inf)),
        (1 / (1 - t / 3), (0, 3), (1, np.inf)),
        (cp.log(t), (-1, 1), (-np.inf, 0)),
        (t**2.0, (-3, 2), (0, 9)),
        (t**3, (-3, 2), (0, 8)),
        (t * t * t, (-3, 2), (-27, 8)),
        (cp.exp(-t), (0, np.inf), (0, 1)),
    ],
)
def test_poles_and_domains(formula, box, expected):
    low, high = Enclosure(Graph([formula])).ranges(*np.array(box, float)[:, None])
    assert (low[0], high[0]) == pytest.approx(expected)


def test_constraints_give_ranges_to_free_variables():
    graph = Graph([cp.sum_squares(x), cp.exp(t) + cp.abs(x[0])])
    ends = np.full(4, np.inf)
    low, high = Enclosure(graph).narrow(-ends, ends, -ends[:2], np.array([4, np.e]))
    assert low == pytest.approx([-2, -2, -2, -np.inf]) and high == pytest.approx([2, 2, 2, 1])


def test_loops_and_vectors_give_the_same_graph():
    gains = A.T @ A
    by_vector = cp.sum(cp.log(1 + x / (1 + gains @ x)))
    heard = [1 + sum(gains[k, j] * x[j] for j in range(3)) for k in range(3)]
    by_loop = sum(cp.log(1 + x[k] / heard[k]) for k in range(3))
    graph = Graph([by_vector, by_loop])
    assert graph.forms[0].terms == graph.forms[1].terms


def test_coordinates_go_there_and_back():
    coordinates = Coordinates([H, S, D, z, cp.Variable(2, boolean=True)])
    assert coordinates.size == 4 + 3 + 2 + 6 + 2 and coordinates.integer.sum() == 2
    point = np.arange(17.0)
    location = coordinates.location(point)
    assert (location[H.id] == location[H.id].conj().T).all()
    assert (coordinates.flat(location) == point).all()


def test_depth_needs_no_recursion():
    deep = t
    for _ in range(600):
        deep = cp.abs(-deep)
    assert Tape([deep]).values({t.id: np.array(-2.0)})[0] == 2
    assert Graph([deep]).values(np.array([-2.0]))[0] == 2


def test_a_parameter_outside_the_arguments_is_not_frozen():
    exponent, limit = cp.Parameter(value=-2.0), cp.Parameter(nonneg=True, value=1.0)
    tape = Tape([cp.power(2.0, exponent), cp.huber(3.0, limit)])
    exponent.value, limit.value = -1.0, 2.0
    assert tape.values({}) == [0.5, 8]

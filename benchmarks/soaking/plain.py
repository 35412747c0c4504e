"""CVXPY's atoms as plain NumPy formulas, so that one text can be read by both.

A value holds a batch of points along its last axis, and is NaN outside its domain.
"""

import operator
from collections.abc import Callable
from contextvars import ContextVar
from functools import partial, reduce
from types import SimpleNamespace
from typing import Any

import numpy as np

LIMITS = ContextVar("limits", default=False)
"""Whether 1/0 and ln 0 are infinite, so that 1/(1/x) has its limit at 0. Else they are NaN."""


def numbers_of(x: Any) -> Any:
    return x.numbers if isinstance(x, Batch) else x


def _lifted(formula: Callable[..., Any]) -> Callable[..., "Batch"]:
    return lambda *args, **options: Batch(formula(*map(numbers_of, args), **options))


def _positive(x: Any) -> Any:
    return np.where((x > 0) | ((x == 0) & LIMITS.get()), abs(x), np.nan)


def _nonneg(x: Any) -> Any:
    # A neighbour as near as 1e-50 stands for the point itself, even on the edge of a domain.
    x = np.where((abs(x) < 1e-40) & LIMITS.get(), abs(x), x)
    return np.where(x >= 0, x, np.nan)


def _divide(x: Any, y: Any) -> Any:
    return x / np.where((y != 0) | LIMITS.get(), y, np.nan)


def _power(x: Any, p: Any) -> Any:
    """Only an even whole power, and the first, take a negative base."""
    if p == 1 or (p >= 0 and p % 2 == 0):
        return x**p + 0 * x
    return (_nonneg(x) if p > 0 else _positive(x)) ** p


def _matmul(x: Any, y: Any) -> Any:
    return (x * y).sum(-2) if y.ndim == 2 else (x[..., None, :] * y).sum(-3)


def _pick(x: Any, key: Any) -> Any:
    """The entries that are left out keep their domains."""
    return np.where(np.isnan(_flat(x)).any(0), np.nan, x[key])


def _excess(x: Any, y: Any) -> Any:
    """By how much x passes y at worst, as a share of their size."""
    size = np.clip(np.maximum(abs(x), abs(y)), 1, 1e300)
    return _flat(np.atleast_1d((x - y) / size)).max(0)


class Batch:
    """An expression's values. A comparison gives its excess, which is positive where it fails."""

    __array_ufunc__ = __hash__ = None

    def __init__(self, numbers: Any) -> None:
        self.numbers = np.atleast_1d(numbers)

    __add__ = __radd__ = _lifted(operator.add)
    __mul__ = __rmul__ = _lifted(operator.mul)
    __sub__, __rsub__ = _lifted(operator.sub), _lifted(lambda x, y: y - x)
    __truediv__, __rtruediv__ = _lifted(_divide), _lifted(lambda x, y: _divide(y, x))
    __neg__, __pow__, __matmul__ = _lifted(operator.neg), _lifted(_power), _lifted(_matmul)
    __le__, __ge__ = _lifted(_excess), _lifted(lambda x, y: _excess(y, x))
    __eq__ = _lifted(lambda x, y: abs(_excess(x, y)))
    __getitem__ = _lifted(_pick)
    T = property(_lifted(lambda x: x.swapaxes(0, 1)))


def _flat(x: Any) -> Any:
    return x.reshape(-1, x.shape[-1])


def _along(formula: Callable[..., Any]) -> Callable[..., Any]:
    """A formula over the first axis, as an atom over all entries or along one axis."""
    return lambda x, *args, axis=None: formula(
        _flat(x) if axis is None else x.swapaxes(0, axis), *args
    )


def _norm(x: Any, p: Any = 2) -> Any:
    if p == "inf":
        return abs(x).max(0)
    return _power(abs(x) if p >= 1 else x, p).sum(0) ** (1 / p)


def _rel_entr(x: Any, y: Any) -> Any:
    return np.where((x == 0) & (y >= 0), 0, x * np.log(_positive(x) / _positive(y)))


def _stacked(parts: list[Any], dimensions: int) -> Batch:
    arrays = [np.array(numbers_of(part), ndmin=dimensions) for part in parts]
    count = max(array.shape[-1] for array in arrays)
    return Batch(np.concatenate([np.broadcast_to(a, (*a.shape[:-1], count)) for a in arrays]))


_FORMULAS: dict[str, Callable[..., Any]] = {
    "abs": np.abs,
    "cumsum": lambda x: x.cumsum(0),
    "diff": lambda x: np.diff(x, axis=0),
    "entr": lambda x: -_rel_entr(x, 1),
    "exp": np.exp,
    "geo_mean": _along(lambda x: _nonneg(x).prod(0) ** (1 / len(x))),
    "gmatmul": lambda a, x: (x**a).prod(-2),
    "harmonic_mean": _along(lambda x: len(x) / (1 / _nonneg(x)).sum(0)),
    "huber": lambda x, m: np.where(abs(x) <= m, x * x, 2 * m * abs(x) - m * m),
    "inv_pos": lambda x: 1 / _positive(x),
    "kl_div": lambda x, y: _rel_entr(x, y) - x + y,
    "log": lambda x: np.log(_positive(x)),
    "log1p": lambda x: np.log1p(x) + 0 * _positive(np.minimum(1 + x, 1)),
    "log_sum_exp": _along(lambda x: reduce(np.logaddexp, x)),
    "logistic": lambda x: np.logaddexp(0, x),
    "max": _along(lambda x: x.max(0)),
    "maximum": np.maximum,
    "mean": _along(lambda x: x.mean(0)),
    "min": _along(lambda x: x.min(0)),
    "minimum": np.minimum,
    "multiply": operator.mul,
    "neg": lambda x: np.maximum(-x, 0),
    "norm": _along(_norm),
    "pnorm": _along(_norm),
    "pos": lambda x: np.maximum(x, 0),
    "power": _power,
    "prod": _along(lambda x: x.prod(0)),
    "quad_form": lambda x, matrix: _matmul(x, _matmul(matrix, x)),
    "quad_over_lin": lambda x, y: _flat(x * x).sum(0) / _positive(y),
    "rel_entr": _rel_entr,
    "sqrt": lambda x: np.sqrt(_nonneg(x)),
    "square": np.square,
    "sum": _along(lambda x: x.sum(0)),
    "sum_largest": _along(lambda x, k: np.sort(x, 0)[-k:].sum(0)),
    "sum_squares": _along(lambda x: (x * x).sum(0)),
    "xexp": lambda x: _nonneg(x) * np.exp(x),
    "PowCone3D": lambda x, y, z, a: _excess(abs(z), _power(x, a) * _power(y, 1 - a)),
}


def constant(numbers: Any) -> Any:
    """An array as a batch of one point, and a number as it is."""
    return Batch(np.array(numbers, float)[..., None]) if np.ndim(numbers) else numbers


NAMES = {
    "np": SimpleNamespace(array=constant),
    "cp": SimpleNamespace(
        hstack=partial(_stacked, dimensions=2),
        vstack=partial(_stacked, dimensions=3),
        **{name: _lifted(formula) for name, formula in _FORMULAS.items()},
    ),
}
"""What `cp` and `np` mean when a text is read as NumPy formulas."""

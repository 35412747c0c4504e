"""How each CVXPY atom is written in the rows of the table."""

import itertools
from collections.abc import Callable, Sequence
from functools import cache, partial
from typing import Any

import numpy as np

from cvxdas.conic.exactness import mean_weights, norm_order
from cvxdas.conic.internals import REARRANGEMENTS, Elementwise
from cvxdas.fractional.expressions import binary_rows, rows
from cvxdas.fractional.expressions.fallback import Fallback
from cvxdas.fractional.expressions.form_arrays import (
    Forms,
    as_forms,
    entry_by_entry,
    matrix_product,
)
from cvxdas.fractional.expressions.forms import Form, Nodes, in_pairs, logarithm, power, quotient
from cvxdas.fractional.expressions.tape import dense

Rule = Callable[[Nodes, Any, list[Any]], Any]
"""Given the nodes, an atom and its arguments (arrays of forms, or numbers), gives its forms."""


def lowered(nodes: Nodes, atom: Any, arguments: list[Any]) -> Forms:
    """An atom's entries as an array of forms."""
    result = _rule_for(atom.__class__)(nodes, atom, arguments)
    result = np.asarray(_by_fallback(nodes, atom, arguments) if result is None else result, object)
    if result.size != atom.size:
        return np.broadcast_to(result, atom.shape)
    return result.reshape(atom.shape)


@cache
def _rule_for(kind: type) -> Rule:
    if issubclass(kind, REARRANGEMENTS):
        return _rearranged
    # CVXPY renames its classes, and has added some since the oldest release that we allow.
    names = [base.__name__.lower().replace("_", "") for base in kind.__mro__]
    own = kind.__module__.startswith(("cvxpy.", "cvxdas."))
    return next((_RULES[name] for name in names if own and name in _RULES), _by_fallback)


def _entrywise(function: Callable[..., Form]) -> Rule:
    """The rule for `function(atom, *forms)`."""
    return lambda nodes, atom, given: entry_by_entry(
        partial(function, atom), *(as_forms(nodes, argument) for argument in given)
    )


def _curve(row: rows.Row) -> Rule:
    return _entrywise(lambda _, *forms: forms[0].nodes.atom(row, *(f.real for f in forms)))


def _along_axis(function: Callable[[Any, list[Form]], Form]) -> Rule:
    """The rule for `function(atom, forms)`, on each line along the atom's axes, in F order."""

    def rule(nodes: Nodes, atom: Any, given: list[Any]) -> list[Form]:
        forms, axis = as_forms(nodes, given[0]), getattr(atom, "axis", None)
        axes = list(range(forms.ndim)) if axis is None else np.ravel(axis).tolist()
        moved = np.moveaxis(forms, axes[::-1], range(-len(axes), 0))
        return [function(atom, line) for line in moved.reshape(atom.size, -1).tolist()]

    return rule


def _rearranged(nodes: Nodes, atom: Any, given: list[Any]) -> Forms:
    """For an atom that only moves entries, or puts in zeros. It is run on their positions."""
    forms = [as_forms(nodes, argument) for argument in given]
    starts = itertools.accumulate((part.size for part in forms), initial=1.0)
    places = [k + np.arange(f.size).reshape(f.shape) for f, k in zip(forms, starts, strict=False)]
    pool = np.concatenate([[nodes.number(0.0)], *(part.ravel() for part in forms)])
    return pool[dense(atom.numeric(places)).astype(int)]


def _by_numpy(function: Callable[..., Any]) -> Rule:
    """The rule for `function(atom, *arrays)`, which needs only sums and products of entries."""
    return lambda nodes, atom, given: function(atom, *(as_forms(nodes, part) for part in given))


def _by_fallback(nodes: Nodes, atom: Any, given: list[Any]) -> Forms:
    def value(row: tuple[Fallback, Fallback], *parts: Any) -> Form:
        reals = []
        for argument, part in zip(atom.args, map(np.ravel, parts), strict=True):
            reals += [form.real for form in part]
            reals += [form.imag for form in part] if argument.is_complex() else []
        real = nodes.atom(row[0], *reals)
        return real + nodes.atom(row[1], *reals) * 1j if atom.is_complex() else real

    def pair(entry: int) -> tuple[Fallback, Fallback]:
        return Fallback(atom, entry, False), Fallback(atom, entry, True)

    forms = [as_forms(nodes, argument) for argument in given]
    if isinstance(atom, Elementwise):
        return entry_by_entry(partial(value, pair(0)), *forms)
    return np.array([value(pair(entry), *forms) for entry in range(atom.size)])


def _quadratic(nodes: Nodes, _: Any, given: list[Any]) -> Form:
    vector = as_forms(nodes, given[0]).ravel()
    image = matrix_product(nodes, given[1], vector)
    return nodes.total(x.conjugate() * y for x, y in zip(vector, image.flat, strict=True)).real


def _squares(_: Any, forms: Sequence[Form]) -> Form:
    return forms[0].nodes.total(form.squared_magnitude() for form in forms)


def _squares_over(nodes: Nodes, atom: Any, given: list[Any]) -> list[Form]:
    divisor = as_forms(nodes, given[1]).flat[0].real
    nodes.require(divisor)
    sums = _along_axis(_squares)(nodes, atom, given)
    return [s / divisor if divisor.is_constant else quotient(s, divisor, True) for s in sums]


def _magnitude(form: Form) -> Form:
    if form.is_complex:
        return power(form.squared_magnitude(), 0.5)
    return form if form.is_nonneg else form.nodes.atom(rows.ABS, form)


def _extreme(row: binary_rows.Extreme, forms: Sequence[Form]) -> Form:
    either = any if row.side > 0 else all
    return in_pairs(
        lambda a, b: a.nodes.atom(row, a, b, nonneg=either([a.is_nonneg, b.is_nonneg])),
        [form.real for form in forms],
    )


_largest, _least = partial(_extreme, binary_rows.MAXIMUM), partial(_extreme, binary_rows.MINIMUM)


def _norm(atom: Any, forms: list[Form]) -> Form:
    p = norm_order(atom)
    if p == 2:
        return power(_squares(atom, forms), 0.5)
    bases = forms if p < 1 else map(_magnitude, forms)
    return power(forms[0].nodes.total(power(base, p) for base in bases), 1 / p)


def _monomial(forms: Sequence[Form], exponents: Sequence[Any]) -> Form:
    pairs = [(f.real, float(p)) for f, p in zip(forms, exponents, strict=True) if p]
    for form, _ in pairs:
        form.nodes.require(form)
    return in_pairs(Form.__mul__, [power(form, p) for form, p in pairs])


def _geometric_mean(atom: Any, forms: list[Form]) -> Form:
    kept = np.array(forms)[getattr(atom, "_keep", slice(None))]
    return _monomial(kept.tolist(), mean_weights(atom).tolist())


def _exponential(form: Form) -> Form:
    return form.nodes.atom(rows.EXP, form.real)


def _times_exponential(_: Any, form: Form) -> Form:
    form.nodes.require(form)
    return form * _exponential(form)


def _staircase(nodes: Nodes, atom: Any, given: list[Any]) -> Forms:
    return _curve(rows.Staircase(lambda x: atom.numeric([x])))(nodes, atom, given)


_RULES: dict[str, Rule] = {
    **dict.fromkeys(["diagvec", "diagmat", "uppertri", "wrap"], _rearranged),
    **dict.fromkeys(["conv", "convolve"], _by_numpy(lambda _, a, b: np.convolve(a.flat, b.flat))),
    "cumsum": _by_numpy(lambda atom, x: np.cumsum(x, atom.axis)),
    "cumprod": _by_numpy(lambda atom, x: np.cumprod(x, atom.axis)),
    "trace": _by_numpy(lambda _, x: np.trace(x, axis1=-2, axis2=-1)),
    "kron": _by_numpy(lambda _, a, b: np.kron(a, b)),
    **dict.fromkeys(["ceil", "floor", "sign"], _staircase),
    "addexpression": lambda nodes, _, given: [
        nodes.total(forms) for forms in zip(*_broadcast(nodes, given), strict=True)
    ],
    "negexpression": _entrywise(lambda _, x: -x),
    "multiply": _entrywise(lambda _, x, y: x * y),
    "divexpression": _entrywise(lambda _, x, y: x / y),
    "mulexpression": lambda nodes, _, given: matrix_product(nodes, *given),
    "real": _entrywise(lambda _, x: x.real),
    "imag": _entrywise(lambda _, x: x.imag),
    "conj": _entrywise(lambda _, x: x.conjugate()),
    "abs": _entrywise(lambda _, x: _magnitude(x)),
    "power": _entrywise(lambda atom, x: power(x.real, float(atom.p.value))),
    "exp": _curve(rows.EXP),
    "log": _entrywise(lambda _, x: logarithm(x.real)),
    "log1p": _entrywise(lambda _, x: logarithm(x.real + 1.0)),
    "entr": _curve(rows.ENTROPY),
    "logistic": _curve(rows.SOFTPLUS),
    "huber": _entrywise(lambda atom, x: x.nodes.atom(rows.huber(float(atom.M.value)), x.real)),
    "xexp": _entrywise(_times_exponential),
    "sin": _curve(rows.SIN),
    "cos": _curve(rows.COS),
    "sinh": _curve(rows.SINH),
    "asinh": _curve(rows.ASINH),
    "tanh": _curve(rows.TANH),
    "normcdf": _curve(rows.NORMAL_CDF),
    "relentr": _curve(binary_rows.RELATIVE_ENTROPY),
    "kldiv": _curve(binary_rows.DIVERGENCE),
    "maximum": _entrywise(lambda _, *forms: _largest(forms)),
    "minimum": _entrywise(lambda _, *forms: _least(forms)),
    "monomial": _entrywise(lambda atom, *forms: _monomial(forms, atom.exponents)),
    "expperspective": _entrywise(lambda _, x, y: y * _exponential(quotient(x, y, True))),
    "sum": _along_axis(lambda _, forms: forms[0].nodes.total(forms)),
    "prod": _along_axis(lambda _, forms: in_pairs(Form.__mul__, forms)),
    "max": _along_axis(lambda _, forms: _largest(forms)),
    "min": _along_axis(lambda _, forms: _least(forms)),
    "norm1": _along_axis(lambda _, forms: forms[0].nodes.total(map(_magnitude, forms))),
    "norminf": _along_axis(lambda _, forms: _largest([_magnitude(form) for form in forms])),
    "pnorm": _along_axis(_norm),
    "geomean": _along_axis(_geometric_mean),
    "logsumexp": _along_axis(
        lambda _, forms: in_pairs(partial(forms[0].nodes.atom, binary_rows.LOG_ADD_EXP), forms)
    ),
    "quadoverlin": _squares_over,
    "quadform": _quadratic,
}


def _broadcast(nodes: Nodes, given: list[Any]) -> list[Any]:
    forms = [as_forms(nodes, argument) for argument in given]
    if len({part.shape for part in forms}) > 1:
        forms = list(np.broadcast_arrays(*forms))
    return [part.ravel().tolist() for part in forms]

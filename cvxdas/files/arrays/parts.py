"""Complex numbers whose real and imaginary parts are kept apart, as netCDF and CSV require."""

import re
from collections.abc import Iterator

import numpy as np

from cvxdas.files.arrays.paths import array_at, find
from cvxdas.files.arrays.variable import Record, Variable

_WORDS = [("real", "imag"), ("real", "imaginary"), ("re", "im")]
_LETTERS = [("r", "i"), ("i", "q")]
_SAMPLE_SIDE = 4


def find_whole(root: Record, path: str | None) -> Variable:
    """The array at `path`, or the complex one at "re+im". Half of such a pair is refused."""
    try:
        array = find(root, path)
    except ValueError:
        # A name may itself hold a plus sign, so it was tried first.
        if not (path and re.fullmatch(r"[^+]+\+[^+]+", path)):
            raise
        return _join(*(find(root, name) for name in path.split("+")))
    for real, imaginary in pairs_with(array.name, _WORDS + _LETTERS):
        other = array_at(root, imaginary if real == array.name else real)
        if other is None or other.other or array.other or other.shape != array.shape:
            continue
        corners = [_corner(part) for part in (array, other)]
        # A letter may stand for something else, as in H_r of a relay. Gains have one sign.
        is_plain = (real, imaginary) in pairs_with(array.name) or (
            np.min(corners).real < 0 < np.max(corners).real
        )
        if is_plain and not any(map(np.iscomplexobj, corners)):
            raise ValueError(
                f"{array.name} is half of a complex array, and {other.name} is the other half; "
                f"read both with --variable {real}+{imaginary}"
            )
    return array


def pairs_with(name: str, marks: list[tuple[str, str]] = _WORDS) -> Iterator[tuple[str, str]]:
    """The names of a real and an imaginary part, for each pair that this name could belong to."""
    for pair in marks:
        for spell in (str.lower, str.title, str.upper):
            real, imaginary = map(spell, pair)
            for found in re.finditer(real, name):
                yield name, name[: found.start()] + imaginary + name[found.end() :]
            for found in re.finditer(imaginary, name):
                yield name[: found.start()] + real + name[found.end() :], name


def _corner(array: Variable) -> np.ndarray:
    return np.nan_to_num(array.read(tuple(slice(0, min(n, _SAMPLE_SIDE)) for n in array.shape)))


def _join(real: Variable, imaginary: Variable) -> Variable:
    if (imaginary.name, real.name) in pairs_with(real.name):
        real, imaginary = imaginary, real
    if real.name == imaginary.name or any(np.iscomplexobj(_corner(p)) for p in (real, imaginary)):
        raise ValueError("variable: + joins two real arrays, a real part and an imaginary part")
    if real.shape != imaginary.shape:
        raise ValueError(f"{real} and {imaginary} differ in shape, so they are not parts of one")
    if real.axis_names and imaginary.axis_names and real.axis_names != imaginary.axis_names:
        raise ValueError(f"{real} and {imaginary} have different axes")
    return real._replace(
        fetch=lambda index: real.read(index) + 1j * imaginary.read(index),
        name=f"{real.name}+{imaginary.name}",
    )

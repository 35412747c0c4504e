"""Random problems near the forms that a change of variables takes, with signs and ends astray.

A formula drawn atom by atom seldom has such a form as a whole. In a pattern, {a|b} is one of a and
b, and the letters are those of the grammar. A constraint that ends in ~ gets a limit that cuts off
part of the box. All variables have one shape.
"""

import re

import numpy as np

from .grammar import SCALAR, VECTOR, Text

_OF_POWER = "{cp.log(1 + C * y)|cp.log(C + K * y)|cp.sqrt(y)|y|(y + K)|cp.minimum(y, K)|cp.exp(y)}"
_COST = "{y|(y + C)|(K * y + K)|y ** 2|cp.abs(y - C)|y ** 3|(1 / y)|cp.pos(y)}"
_TIME = "{x|x|x|(1 - x)|(x + K)}"
_RATE, _ENERGY = (f"cp.sum(cp.multiply({_TIME}, {f}))" for f in (_OF_POWER, _COST))
_MONOMIAL = "{C|C|C|K} * cp.multiply({x|y|x ** E|(1 / x)}, {y|y ** E|(1 / y)|x})"
_POSYNOMIAL = f"({_MONOMIAL} + {{{_MONOMIAL}|C|K|x|y|0|-y}})"
_RATIO = (
    "{(x + C) / (y + C)|cp.log(1 + C * x) / (x + y + C)|X / Y|x / (C + y)|cp.sqrt(x) / (x + K)}"
)
_AMPLITUDE = "({K|C} * cp.sqrt(x) + {K|C} * cp.sqrt({y|cp.multiply(x, y)|C * y}) + {0|0|K})"
_RISING = "{cp.log(@)|cp.log(K + @)|cp.sqrt(@)|cp.exp(K * @)|(@) ** E|K / (@)|(@ + K) ** 2|@}"
_BLOCK = f"({{{_OF_POWER} / (y + C)|cp.multiply(x, {_OF_POWER})|{_RATIO}|{_MONOMIAL}|K * {_COST}}})"

PATTERNS = {
    "energy": [
        f"{{{_RATE}|{_RATE} / ({_ENERGY} + C)|{_RATE} - C * {_ENERGY}|-{_ENERGY} + K * cp.sum(x)"
        f"|cp.sum({_OF_POWER} / (y + C)) + {{0|K * cp.sum(x)}}}}",
        f"{{{_ENERGY} <= ~|{_RATE} >= ~|{_ENERGY} <= K * cp.sum({_TIME})|{_ENERGY} <= {_RATE}}}",
        f"{{cp.sum(x) <= ~|cp.sum(y) <= ~|{_OF_POWER} >= ~|{_ENERGY} >= ~|x >= ~}}",
    ],
    "logarithms": [
        f"{{-cp.sum({_POSYNOMIAL})|cp.sum({_MONOMIAL})|cp.sum(cp.log({_MONOMIAL} / {_POSYNOMIAL}))"
        f"|cp.min({_MONOMIAL} / {_POSYNOMIAL})|-cp.max({_POSYNOMIAL})|cp.prod(x) + K}}",
        f"{{{_POSYNOMIAL} <= ~|{_MONOMIAL} >= ~|{_POSYNOMIAL} <= {_MONOMIAL}|x + y <= ~}}",
        f"{{{_POSYNOMIAL} <= {{x|y|C * y}}|{_MONOMIAL} / {_POSYNOMIAL} >= ~|y <= ~"
        "|x / (y + K) <= ~|(y - x) ** 2 >= ~|cp.sqrt(y + K) / x >= ~}",
    ],
    "roots": [
        f"{{cp.sum({_AMPLITUDE}) ** 2 / (C + cp.sum(x + {{y|K * y}}))|cp.sum({_AMPLITUDE} - x)"
        f"|cp.min({_AMPLITUDE} ** 2 / (C + y))|-cp.sum(x + y)}}",
        f"{{{_AMPLITUDE} ** 2 / (C + K * x) >= ~|x + y <= ~|{_AMPLITUDE} ** 2 >= C * (y + C)}}",
    ],
    "monotone": [
        "{1|1|-1} * {cp.min|cp.sum|cp.max}("
        + "{"
        + _RISING.replace("@", f"({_RATIO})")
        + "|X ** 2 / (C + Y ** 2)|(cp.sqrt(x) + {0|K}) / (C * (cp.sqrt(x) + {0|K}) + y + K)"
        + "|(C * cp.log(C + x) + y + K) / cp.log(C + x)}) + {0|K}",
        "{x + y <= ~|X >= ~}",
    ],
    "division": [
        "cp.sum(K * x + K * y)",
        "cp.multiply({x|X}, {y|Y|cp.sqrt(y)}) {>=|>=|<=} K * (cp.multiply(x, {y|C}) + {C|K})",
        "{cp.multiply(1 - x, y + K) >= ~|cp.multiply(x, y) / (K * x + C) >= ~}",
    ],
    "separable": [
        f"{{cp.sum({_BLOCK})|cp.sum({_BLOCK}) / (C + cp.sum({_BLOCK}))|cp.min({_BLOCK})}}",
        f"cp.sum({{x|y|x + y|{_BLOCK}}}) {{<=|<=|>=}} ~",
        f"cp.sum({_BLOCK}) {{<=|>=}} ~",
    ],
    "epigraph": [
        "{z|z|C * z|K * z}",
        f"{{z <= {_RATIO}|z >= {_RATIO}|cp.multiply(z, Y) <= X|cp.multiply(z, y + C) <= x}}",
        f"{{z <= y / (x + C)|x + y <= ~|z <= {_RATIO}|cp.multiply(z, x + K) <= y + C}}",
    ],
}


class Pattern(Text):
    """A random problem of one of the patterns."""

    def _declare_all(self) -> None:
        self._pattern = self._pick(list(PATTERNS.values()))
        names = "xyz" if any("z" in row for row in self._pattern) else "xy"
        self._shape = VECTOR if names == "xy" and self._chance(0.4) else SCALAR
        for name in names:
            if name == "z" and self._chance(0.7):
                self.variables[name] = SCALAR, ""
                self._ranges.append((-np.inf, np.inf, False))
            else:
                self._declare(name, self._shape, positive=0.8)

    def _pose(self) -> None:
        objective, *rows = map(self._drawn, self._pattern)
        self.sense = 1 if self._chance(0.85) else -1
        self.objective = f"({objective})"
        for row in rows if self._chance(0.7) else rows[:1]:
            self.constraints.append(self._cut(row[:-5], row[-4:-2]) if "~" in row else row)

    def _drawn(self, rule: str) -> str:
        while (found := re.search(r"\{([^{}]*)\}", rule)) is not None:
            rule = rule[: found.start()] + self._pick(found[1].split("|")) + rule[found.end() :]
        return self._filled(rule, self._shape, 1)

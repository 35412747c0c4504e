"""The two ways in which formulas are written: as one types them, and in LaTeX."""

import re
from typing import NamedTuple

SUM, PRODUCT, POWER, ATOM = range(4)
"""How tightly a formula binds, which decides where brackets are needed."""

_NUMBER = re.compile(r"[-+.e\d]+")
_GREEK = re.compile(
    "alpha|beta|gamma|delta|epsilon|zeta|eta|theta|kappa|lambda|mu|nu|xi|pi|rho|sigma|tau|phi|chi|"
    "psi|omega"
)


class Written(NamedTuple):
    """A formula, and how tightly it binds. A leading minus is a part of the text."""

    text: str
    binding: int


class Style:
    """Plain text, close to what one types."""

    array, dots, times, matrix_times, beside = "[...]", "...", " * ", " @ ", ",  with  "
    equals, at_most, at_least = "==", "<=", ">="

    def bracketed(self, text: str) -> str:
        return f"({text})"

    def within(self, part: Written, binding: int) -> str:
        loose = part.binding < binding or (binding > PRODUCT and part.text.startswith("-"))
        return self.bracketed(part.text) if loose else part.text

    def name(self, name: str) -> Written:
        return Written(name, ATOM)

    def number(self, number: float) -> Written:
        return Written(f"{number + 0:.4g}", ATOM)

    def negative(self, part: Written) -> Written:
        text = self.within(part, PRODUCT)
        return Written(text[1:] if text.startswith("-") else f"-{text}", PRODUCT)

    def sum(self, parts: list[Written]) -> Written:
        first, *rest = [part for part in parts if part.text != "0"] or parts[:1]
        tail = (f" - {p.text[1:]}" if p.text.startswith("-") else f" + {p.text}" for p in rest)
        return Written(first.text + "".join(tail), SUM) if rest else first

    def product(self, parts: list[Written]) -> Written:
        texts = [self.within(part, PRODUCT) for part in parts]
        if "0" in texts:
            return Written("0", ATOM)
        kept = [text.removeprefix("-") for text in texts if text not in ("1", "-1")] or ["1"]
        result = Written(self.times.join(kept), PRODUCT)
        if len(plain := [part for part in parts if part.text != "1"]) == 1:
            return plain[0]
        return self.negative(result) if sum(t.startswith("-") for t in texts) % 2 else result

    def quotient(self, above: Written, below: Written) -> Written:
        if below.text == "1":
            return above
        return Written(f"{self.within(above, PRODUCT)} / {self.within(below, POWER)}", PRODUCT)

    def power(self, base: Written, exponent: float) -> Written:
        return (
            base if exponent == 1 else Written(f"{self.within(base, ATOM)}**{exponent:.4g}", POWER)
        )

    def call(self, name: str, parts: list[Written]) -> Written:
        return Written(name + self.bracketed(", ".join(part.text for part in parts)), ATOM)

    def total(self, part: Written, axis: object) -> Written:
        return self.call("sum", [part] if axis is None else [part, Written(f"axis={axis}", ATOM)])

    def entry(self, part: Written, key: str) -> Written:
        return Written(f"{self.within(part, ATOM)}[{key}]", ATOM)

    def stack(self, parts: list[Written]) -> Written:
        return Written(f"[{', '.join(part.text for part in parts)}]", ATOM)

    def relation(self, small: str, large: str, equal: bool) -> str:
        """A plain number stands on the right, as it is usually typed."""
        if not equal and _NUMBER.fullmatch(small):
            return f"{large} {self.at_least} {small}"
        return f"{small} {self.equals if equal else self.at_most} {large}"


class Latex(Style):
    """For Jupyter."""

    array, dots, times, matrix_times = r"[\cdots]", r"\ldots", r" \, ", r" \cdot "
    equals, at_most, at_least = "=", r"\le", r"\ge"
    beside = r", \quad \text{with } "

    def bracketed(self, text: str) -> str:
        return rf"\left({text}\right)"

    def name(self, name: str) -> Written:
        if _GREEK.fullmatch(name):
            return Written(rf"{{\{name}}}", ATOM)
        # Nothing in a name may be taken for LaTeX or for HTML.
        plain = re.sub(r"\W", " ", name).replace("_", r"\_")
        return Written(plain if len(plain) == 1 else rf"\mathrm{{{plain}}}", ATOM)

    def number(self, number: float) -> Written:
        digits, _, exponent = super().number(number).text.partition("e")
        if not exponent:
            return Written(digits, ATOM)
        lead = {"1": "", "-1": "-"}.get(digits, rf"{digits} \cdot ")
        return Written(f"{lead}10^{{{int(exponent)}}}", PRODUCT)

    def product(self, parts: list[Written]) -> Written:
        text, binding = super().product(parts)
        return Written(re.sub(r" \\, (?=\d)", r" \\cdot ", text), binding)

    def quotient(self, above: Written, below: Written) -> Written:
        return (
            above
            if below.text == "1"
            else Written(rf"\frac{{{above.text}}}{{{below.text}}}", POWER)
        )

    def power(self, base: Written, exponent: float) -> Written:
        raised = Written(f"{{{self.within(base, ATOM)}}}^{{{exponent:.4g}}}", POWER)
        return base if exponent == 1 else raised

    def call(self, name: str, parts: list[Written]) -> Written:
        shown = "ln" if name == "log" else name.replace("_", r"\_")
        return super().call(rf"\operatorname{{{shown}}}", parts)

    def total(self, part: Written, axis: object) -> Written:
        over = "" if axis is None else rf"\nolimits_{{\text{{axis {axis}}}}}"
        return Written(rf"\sum{over} {self.within(part, POWER)}", POWER)

    def entry(self, part: Written, key: str) -> Written:
        return Written(f"{{{self.within(part, ATOM)}}}_{{{key}}}", ATOM)

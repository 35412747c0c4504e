"""Sentences and names made safe for LaTeX and Markdown. pdflatex takes no Greek letter as typed."""

import re
import unicodedata
from itertools import accumulate, pairwise

_NAMES = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi pi rho sigma tau "
    "upsilon phi chi psi omega Gamma Delta Theta Lambda Xi Pi Sigma Phi Psi Omega"
)
GREEK = {
    name: unicodedata.lookup(
        f"GREEK {'SMALL' if name.islower() else 'CAPITAL'} LETTER {name.replace('mb', 'm')}"
    )
    for name in _NAMES.split()
}
"""Each letter by its name."""

_MATHS = {letter: rf"\{name} " for name, letter in GREEK.items()}
_MATHS |= {"−": "-", "·": r"\cdot ", "×": r"\times ", "≤": r"\le ", "≥": r"\ge ", "≠": r"\ne "}
_MATHS |= {"√": r"\surd ", "∞": r"\infty ", "⪰": r"\succeq ", "→": r"\to ", "∂": r"\partial "}
_MATHS |= {"‖": r"\|", "|": "|", "<": "<", ">": ">", "\\": r"\backslash ", "~": r"\sim "}
_MATHS |= {
    "^": r"\hat{\ }",
    "…": r"\ldots ",
    "′": "'",
    "∈": r"\in ",
    "±": r"\pm ",
    "≈": r"\approx ",
}


def latex_prose(text: str) -> str:
    """Text as LaTeX, in ASCII."""
    parts = [_latex_character(character) for character in text]
    return re.sub(r"([_^])\{([^{}]*)\}\1\{", r"\1{\2", "".join(parts).replace("\0\0", "")).replace(
        "\0", "$"
    )


def _latex_character(character: str) -> str:
    """One character. A NUL stands for each $ that we add, so that neighbours can be joined."""
    if character in _MATHS:
        return f"\0{_MATHS[character]}\0"
    if character.isascii():
        return f"\\{character}" if character in "#$%&_{}" else character
    plain = unicodedata.normalize("NFKD", character)[0]
    plain = _MATHS.get(plain, plain if plain.isascii() else "-" if plain in "–—" else "?")
    place = {"<super>": "^", "<sub>": "_"}.get(unicodedata.decomposition(character).split(" ")[0])
    return f"\0{{}}{place}{{{plain}}}\0" if place else f"\0{plain}\0" if "\\" in plain else plain


def markdown_prose(text: str) -> str:
    return re.sub(r"([\\`*_$<>])", r"\\\1", text)


def math_letters(name: str) -> str:
    """A name in a formula. Nothing in it may be taken for LaTeX or for HTML."""
    name = GREEK.get({"lam": "lambda"}.get(name, name), name)
    if name in GREEK.values():
        return _MATHS[name].strip()
    plain = "".join(
        _MATHS[c] if c in GREEK.values() else re.sub(r"\W|_", r"\\,", c, flags=re.A) for c in name
    )
    return plain if len(name) <= 1 else rf"\mathrm{{{plain}}}"


def unbroken(formula: str, room: int) -> str:
    """A formula with a NUL for each space at which a line should not break.

    It may break before a sign, in as few brackets as leave pieces that fit the room.
    """
    depths = list(accumulate((c in "([{") - (c in ")]}") for c in formula))
    breaks = [found.start() for found in re.finditer(r" (?=[-+=≤≥] |if |for )|(?<=,) ", formula)]
    subscripts = [found.span() for found in re.finditer(r"\w\[[^][]*\]|\[[^][]*\]\*", formula)]
    breaks = [at for at in breaks if not any(a < at < b for a, b in subscripts)]
    chosen = {0, len(formula)}
    for depth in range(max(depths, default=0) + 1):
        long = [(a, b) for a, b in pairwise(sorted(chosen)) if b - a > room or depth == 0]
        chosen |= {at for at in breaks if depths[at] == depth and any(a < at < b for a, b in long)}
    return "".join("\0" if c == " " and at not in chosen else c for at, c in enumerate(formula))

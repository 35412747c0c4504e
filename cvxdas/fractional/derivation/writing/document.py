"""Sections of formulas and sentences, laid out as text, as Markdown for Jupyter, or as LaTeX."""

from __future__ import annotations

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from itertools import groupby
from typing import Any, NamedTuple

import numpy as np
import sympy as sp

from cvxdas.fractional.derivation.indexing.legend import Legend
from cvxdas.fractional.derivation.indexing.notation import whole
from cvxdas.fractional.derivation.indexing.symbolic import Expr, Over, Statement, symbols_in
from cvxdas.fractional.derivation.writing.latex import Latex
from cvxdas.fractional.derivation.writing.layout import Layout
from cvxdas.fractional.derivation.writing.prose import latex_prose, markdown_prose, unbroken
from cvxdas.fractional.derivation.writing.text import Text
from cvxdas.fractional.derivation.writing.widths import LINE, narrowed, width

_COLUMNS, _LABEL, _MOST_NUMBERS = 100, 12, 12
_PAGE = "\\documentclass{article}\n\\usepackage{amsmath}\n\\allowdisplaybreaks\n"


class Line(NamedTuple):
    """A displayed formula, with a word or two on its left and a remark on its right."""

    label: str
    statement: Statement
    remark: str = ""


Sentence = str | tuple[Any, ...]
"""A paragraph. In a tuple, formulas stand between the pieces of text."""


class Section(NamedTuple):
    heading: str
    items: Sequence[Line | Sentence]


class Document:
    """Prints as text, and is typeset in Jupyter. It ends with the meaning of its letters."""

    def __init__(self, sections: Iterable[Section], legend: Legend) -> None:
        self._legend, self._sections = legend, list(sections)

    def __repr__(self) -> str:
        text = Text(self._legend)
        return "\n\n".join(
            "\n".join([heading, *(_as_text(item, text) for item in items)])
            for heading, items in self._fitted(_COLUMNS - 2 * _LABEL)
        )

    def _repr_markdown_(self) -> str:
        frame = "$$\\begin{aligned}\n%s\n\\end{aligned}$$"
        return "\n\n".join(self._typeset("**%s**", frame, markdown_prose))

    def latex(self, standalone: bool = False) -> str:
        """All of it in LaTeX, to paste into a paper that loads amsmath.

        Args:
            standalone: Give a whole file, which pdflatex compiles as it is.
        """
        frame = "\\begin{flalign*}\n%s &&\n\\end{flalign*}"
        body = "\n\n".join(self._typeset("\\subsubsection*{%s}", frame, latex_prose))
        body = body.replace("\n\n\\begin{flalign*}", "\n\\begin{flalign*}")
        body = f"{{\\allowdisplaybreaks\\raggedright\n{body}\n\\par}}\n"
        return f"{_PAGE}\\begin{{document}}\n{body}\\end{{document}}\n" if standalone else body

    def _typeset(self, title: str, frame: str, prose: Any) -> Iterator[str]:
        latex = Latex(self._legend)
        for heading, items in self._fitted(LINE - 4):
            yield title % prose(heading)
            for are_lines, run in groupby(items, lambda item: isinstance(item, Line)):
                if are_lines:
                    yield frame % " \\\\\n".join(r for line in run for r in _rows(line, latex))
                    continue
                for sentence in run:
                    parts = sentence if isinstance(sentence, tuple) else [sentence]
                    yield "".join(
                        prose(p) if isinstance(p, str) else f"${latex.doprint(p)}$" for p in parts
                    )

    def _fitted(self, most: float) -> list[Section]:
        """All sections, with names for the parts of each term that is too wide."""
        # Each format has names of its own, so they go into a copy of the legend.
        legend, names = self._legend.copy(), dict[Expr, Expr]()

        def fitted(item: Line | Sentence) -> list[Line | Sentence]:
            if not isinstance(item, Line):
                return [item]
            first, *definitions = narrowed(item.statement, most, legend, names)
            return [item._replace(statement=first), *(Line("where", one) for one in definitions)]

        sections = [
            Section(heading, [part for item in items for part in fitted(item)])
            for heading, items in self._sections
        ]
        meanings = list(self._meanings())
        return [*sections, Section("Symbols", meanings)] if meanings else sections

    def _meanings(self) -> Iterator[Sentence]:
        lines = [i for _, items in self._sections for i in items if isinstance(i, Line)]
        formulas = [part for _, s, _ in lines for part in (*s.sides, s.condition, *s.ranges)]
        used = set().union(*map(symbols_in, formulas))
        used |= {over.index for formula in formulas for over in formula.atoms(Over)}
        arrays = [array for symbol, array in self._legend.arrays.items() if symbol in used]
        entries = {
            array.symbol: whole(array, self._legend).sides[0]
            for array in arrays
            if array.values is not None
            or (array.role == "variable" and array.leaves[0].name() != array.name)
        }
        used |= {index for entry in entries.values() for index in getattr(entry, "indices", ())}
        lengths = {index: length for index, length in self._legend.lengths.items() if index in used}
        for length in dict.fromkeys(lengths.values()):
            indices = joined([index for index, n in lengths.items() if n == length], ", ")
            yield *indices, f" run{'s' * (len(indices) == 1)} from 0 to {length - 1}."
        for symbol, entry in entries.items():
            array = self._legend.arrays[symbol]
            if array.values is not None:
                yield entry, f" {numbers(array.values)}"
            else:
                names = [leaf.name() for leaf in array.leaves]
                yield entry, f" stands for {abridged(names, 3)}."


def numbers(values: Any, most: int = _MOST_NUMBERS) -> str:
    """ "= (1, 2)", or the size and the range of an array that is too long to read."""
    values = np.asarray(values)
    if values.size <= most:
        return f"= {_listed(values)}"
    size, what = " × ".join(map(str, values.shape)), "numbers"
    if np.iscomplexobj(values):
        values, what = abs(values), "complex numbers, in size"
    return f"holds {size} {what} from {np.nanmin(values):.4g} to {np.nanmax(values):.4g}"


def joined(formulas: Iterable[Expr], last: str = " and ") -> list[Any]:
    """The parts of a sentence that lists some formulas."""
    parts = [part for formula in formulas for part in (", ", formula)][1:]
    return [*parts[:-2], last, parts[-1]] if parts[1:] else parts


def abridged(words: Sequence[str], most: int) -> str:
    """A list with commas. Of a longer one, only the first two words and the last."""
    return ", ".join(words if len(words) <= most else [*words[:2], "…", words[-1]])


def _listed(values: Any) -> str:
    if values.ndim:
        return f"({', '.join(map(_listed, values))})"
    return "unused" if np.isnan(values) else f"{values + 0:.4g}"


def _for_all(statement: Statement, printer: Layout) -> str:
    conditions = [sp.S.One] * (len(statement.ranges) - 1) + [statement.condition]
    pairs = zip(statement.ranges.items(), conditions, strict=False)
    return printer.all_limits((index, *ends, when) for (index, ends), when in pairs)


def _as_text(item: Line | Sentence, text: Text) -> str:
    if isinstance(item, Line):
        first, *rest = map(text.doprint, item.statement.sides)
        signs = (text.signs.get(sign, sign) for sign in item.statement.signs)
        words = first + "".join(f" {sign} {side}" for sign, side in zip(signs, rest, strict=True))
        ends = ["for all " + _for_all(item.statement, text)] * bool(item.statement.ranges)
        ends = [end.replace(" ", "\0") for end in (*ends, item.remark) if end]
        words = "   ".join([unbroken(words, _COLUMNS - _LABEL - 8), *ends])
        lead, later = f"    {item.label:<{_LABEL}}", " " * (_LABEL + 8)
    else:
        parts = item if isinstance(item, tuple) else [item]
        words = "".join(part if isinstance(part, str) else text.doprint(part) for part in parts)
        lead, later = "    ", "        " if isinstance(item, tuple) else "    "
    options: Any = {"break_on_hyphens": False, "break_long_words": False}
    filled = textwrap.fill(words, _COLUMNS, initial_indent=lead, subsequent_indent=later, **options)
    return filled.replace("\0", " ")


def _rows(line: Any, latex: Latex) -> list[str]:
    """A formula in rows that fit the page, broken before signs."""
    statement, chunks = line.statement, []
    for sign, side in zip(("", *statement.signs), statement.sides, strict=True):
        first, *rest = latex._as_ordered_terms(side) if side.is_Add else [side]
        room = 3.0 * bool(sign)
        chunks.append(
            (f"{latex.signs.get(sign, sign)} {latex.doprint(first)}", width(first) + room)
        )
        chunks += [(latex.signed(term), width(term) + 2.4) for term in rest]
    if statement.ranges:
        limits = _for_all(statement, Text(latex.legend))
        chunks.append((rf"\quad \forall\, {_for_all(statement, latex)}", 4.0 + len(limits)))
    if line.remark:
        chunks.append((rf"\quad \text{{{latex_prose(line.remark)}}}", 2.0 + len(line.remark)))
    label = rf"\text{{{latex_prose(line.label)}}}\quad " * bool(line.label)
    rows, used = [f"{label}&"], 0.0
    for text, room in chunks:
        if used and used + room > LINE:
            rows.append(r"&\quad {}")
            used = 2.0
        rows[-1] += f" {text.strip()}"
        used += room
    return rows

"""The file of answers. A fault in one answer counts against its case alone."""

import reprlib
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from cvxdas.files.source import FilePath
from cvxdas.files.text import shorten
from cvxdas.validation.case_data import CaseData
from cvxdas.validation.external.cases_file import fingerprint
from cvxdas.validation.external.entries import read_entries
from cvxdas.validation.subject import Question
from cvxdas.validation.user_solver import NoAnswer

HOW_TO_REFUSE = (
    'answer {"infeasible": true} there, as the template does for [], or pass --feasible-only'
)
MISSING = NoAnswer("Its answer is missing.")
_LONGEST_MESSAGE = 300


def read_answers(path: FilePath, cases: Sequence[CaseData]) -> list[Any]:
    """For each case a dict of values, None for "infeasible", or a `NoAnswer`."""
    document = read_entries(path, "answers", ["fingerprint"])
    entries, claimed = document["answers"], document.get("fingerprint")
    advice = "give the same --cases and --seed as when they were written, or --cases FILE"
    if claimed is not None and str(np.squeeze(claimed)).removesuffix(".0") != str(
        fingerprint(cases)
    ):
        raise ValueError(f"{path}: by its fingerprint it answers other cases; {advice}")
    if len(entries) > len(cases):
        raise ValueError(f"{path}: it has {len(entries)} answers for {len(cases)} cases; {advice}")
    return [_reply(entry) for entry in entries] + [MISSING] * (len(cases) - len(entries))


def _reply(entry: Any) -> Any:
    if isinstance(entry, str) and entry.strip().lower() == "infeasible":
        return None
    if entry is None:
        return MISSING
    if not isinstance(entry, dict):
        got = "an array" if isinstance(entry, np.ndarray) else reprlib.repr(entry)
        return NoAnswer(f"It gave an unusable answer: expected a struct of values, got {got}.")
    # In a struct array every answer has every field, and those that do not apply are empty.
    values = {name: value for name, value in entry.items() if name != "infeasible"}
    if isinstance(message := values.get("error"), str) and message:
        place = f" ({where})" if isinstance(where := values.get("where"), str) and where else ""
        reason = f"It raised an error: {shorten(message, _LONGEST_MESSAGE).rstrip('.')}{place}."
        return NoAnswer(reason, "infeasible" in message.lower())
    if message is None or isinstance(message, str):
        values.pop("error", None)
    if np.array_equal(np.ravel(np.array(entry.get("infeasible"), dtype=object)), [1]):
        return None
    return values if any(value is not None for value in values.values()) else MISSING


def paired(questions: list[Question], replies: list[Any]) -> Iterator[tuple[Question, Any]]:
    """Each question with its reply. The list is emptied, so that a solved problem can be freed."""
    questions.reverse()
    return ((questions.pop(), reply) for reply in replies)


@dataclass
class AnswersFile:
    """A solver that has already run, and so cannot be asked about smaller cases."""

    path: FilePath
    batch: int = 0
    how_to_refuse: str = HOW_TO_REFUSE

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        asked = list(questions)
        return paired(asked, read_answers(self.path, [each.reference.data for each in asked]))

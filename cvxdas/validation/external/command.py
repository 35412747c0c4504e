"""A solver that is a command. It learns of the cases through a file, and in no other way."""

import os
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cvxdas.processes.command import run_command
from cvxdas.validation.case_data import CaseData
from cvxdas.validation.external.answers_file import HOW_TO_REFUSE, MISSING, paired, read_answers
from cvxdas.validation.external.cases_file import write_cases
from cvxdas.validation.subject import Question
from cvxdas.validation.user_solver import NoAnswer, stopped_at

TEMPLATE = Path(__file__).with_name("cvxdas_answer.m")
DEFAULT_SECONDS = 600.0
# MATLAB takes many seconds to start, so one run answers many of the smaller cases.
_BATCH = 80
# A command that hangs on this many cases, and has never saved a file, is given up.
_MOST_SILENT = 3


@dataclass
class CommandSolver:
    """Writes the cases, runs the command, and reads the answers.

    Attributes:
        command: Split into words as a shell would, but never given to one. In each word {cases} and
            {answers} stand for the two files.
        seconds: How long it may run without saving a new answer.
        suffix: The kind of the files, unless they are named.
        cases_path, answers_path: Files of the user's. Smaller cases must not overwrite them, so
            with either the command is run only once.
    """

    command: str
    seconds: float = DEFAULT_SECONDS
    suffix: str = ".mat"
    cases_path: Path | None = None
    answers_path: Path | None = None
    how_to_refuse: str = HOW_TO_REFUSE

    def __post_init__(self) -> None:
        try:
            # On Windows a backslash is part of a path, and escapes nothing.
            self._words = shlex.split(self.command.replace(os.sep, "/"))
        except ValueError as error:
            raise ValueError(f"command: {str(error).lower()}") from None
        if not self._words:
            raise ValueError("command: it is empty")
        self._names_files = bool(self.cases_path or self.answers_path)
        self.batch = 0 if self._names_files else _BATCH
        self._has_run = self._has_answered = self._saves_as_it_goes = False

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        asked, replies = list(questions), list[Any]()
        try:
            self._answer_all([each.reference.data for each in asked], replies)
        except KeyboardInterrupt:
            yield from paired(asked, replies)  # The answers so far are still judged.
            raise
        yield from paired(asked, replies)

    def _answer_all(self, cases: list[CaseData], replies: list[Any]) -> None:
        """Add a reply for each case. A hang or an exit costs one case, and the rest are run."""
        size = len(cases)
        while rest := cases[len(replies) :]:
            before, asked = len(replies), rest[:size]
            trouble = self._answer(asked, replies)
            left = len(asked) - (len(replies) - before)
            size = len(cases)
            if not left:
                continue
            if not self._has_answered and not trouble.timed_out:
                replies += [trouble] * (len(cases) - len(replies))  # It cannot run at all.
            elif self._saves_as_it_goes or left == 1:
                replies.append(trouble)
            elif self._names_files:
                replies += [trouble] * left
            else:
                size = left // 2  # It saved nothing, so only halving can find the case.
            if self._names_files or (not self._has_answered and len(replies) >= _MOST_SILENT):
                reason = "It was not run, as the command had stopped on an earlier case."
                replies += [NoAnswer(reason, was_run=False)] * (len(cases) - len(replies))

    def _answer(self, cases: list[CaseData], replies: list[Any]) -> NoAnswer:
        """Run the command once, and add the replies that it reached. Returns why not more."""
        self._saves_as_it_goes = False
        with TemporaryDirectory(prefix="cvxdas-") as folder:
            cases_path = self.cases_path or Path(folder, f"cases{self.suffix}")
            answers_path = self.answers_path or Path(folder, f"answers{cases_path.suffix}")
            write_cases(cases_path, cases)
            before, status = _stamp(answers_path), None
            reason = "The command wrote no answers, to {answers} or $CVXDAS_ANSWERS."
            try:
                status = self._run(cases_path, answers_path)
            finally:
                try:
                    if _stamp(answers_path) not in (None, before):
                        replies += _reached(read_answers(answers_path, cases), status == 0)
                        self._has_answered = self._saves_as_it_goes = True
                        reason = MISSING.reason
                except ValueError as error:
                    cause = str(error).removeprefix(f"{answers_path}: ")
                    reason = f"The command's file of answers is unusable: {cause}."
        if status is None or not self._has_answered:
            self.batch = 0  # Every smaller case might hang or fail as well.
        if status is None:
            return stopped_at(self.seconds)
        return NoAnswer(reason + (f" The command ended with status {status}." if status else ""))

    def _run(self, cases_path: Path, answers_path: Path) -> int | None:
        """The exit status, or None if the time ran out."""
        words, environment = self._words, {}
        for name, path in {"cases": cases_path, "answers": answers_path}.items():
            words = [word.replace(f"{{{name}}}", str(path)) for word in words]
            environment[f"CVXDAS_{name.upper()}"] = str(path)
        for name in ("MATLABPATH", "OCTAVE_PATH"):
            folders = [os.environ.get(name), str(TEMPLATE.parent)]
            environment[name] = os.pathsep.join(filter(None, folders))
        quiet, self._has_run = self._has_run, True
        return run_command(words, environment, self.seconds, quiet, partial(_stamp, answers_path))


def _reached(replies: list[Any], finished: bool) -> list[Any]:
    """Without the cases that a command which stopped early did not get to."""
    while not finished and replies and replies[-1] is MISSING:
        replies.pop()
    return replies


def _stamp(path: Path) -> tuple[int, int] | None:
    """What tells a new file from one that an earlier run left."""
    return (path.stat().st_mtime_ns, path.stat().st_ino) if path.is_file() else None

"""A solver that is a command. It learns of the cases through a file, and in no other way."""

import math
import os
import shlex
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

from cvxdas.processes.command import run_command
from cvxdas.validation.case_data import CaseData
from cvxdas.validation.external.answers_file import HOW_TO_REFUSE, paired, read_answers
from cvxdas.validation.external.cases_file import write_cases
from cvxdas.validation.subject import Question
from cvxdas.validation.trials import NoAnswer

TEMPLATE = Path(__file__).with_name("cvxdas_answer.m")
DEFAULT_SECONDS = 600.0
# MATLAB takes many seconds to start, so one run answers many of the smaller cases.
_BATCH = 80


@dataclass
class CommandSolver:
    """Writes the cases, runs the command, and reads the answers.

    Attributes:
        command: Split into words as a shell would, but never given to one. In each word {cases} and
            {answers} stand for the two files.
        seconds: The time limit of one run, for all its cases.
        suffix: The kind of the files, unless they are named.
        cases_path, answers_path: Files of the user's. Smaller cases must not overwrite them, so
            with either a failure is not shrunk.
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
        if not 0 < self.seconds < math.inf:
            raise ValueError(f"command_time_limit: expected some seconds, got {self.seconds:g}")
        self.batch = 0 if self.cases_path or self.answers_path else _BATCH
        self._has_run = False

    def replies(self, questions: Iterable[Question]) -> Iterator[tuple[Question, Any]]:
        asked = list(questions)
        return paired(asked, self._answer([each.reference.data for each in asked]) if asked else [])

    def _answer(self, cases: list[CaseData]) -> list[Any]:
        with TemporaryDirectory(prefix="cvxdas-") as folder:
            cases_path = self.cases_path or Path(folder, f"cases{self.suffix}")
            answers_path = self.answers_path or Path(folder, f"answers{cases_path.suffix}")
            write_cases(cases_path, cases)
            before = _stamp(answers_path)
            trouble = self._run({"cases": str(cases_path), "answers": str(answers_path)})
            try:
                if _stamp(answers_path) not in (None, before):
                    return read_answers(answers_path, cases, trouble)
                reason = "The command wrote no answers, to {answers} or $CVXDAS_ANSWERS."
            except ValueError as error:
                cause = str(error).removeprefix(f"{answers_path}: ")
                reason = f"The command's file of answers is unusable: {cause}."
        self.batch = 0
        return [NoAnswer(f"{reason} {trouble}".strip())] * len(cases)

    def _run(self, files: dict[str, str]) -> str:
        """What went wrong, in a sentence."""
        words, environment = self._words, {}
        for name, path in files.items():
            words = [word.replace(f"{{{name}}}", path) for word in words]
            environment[f"CVXDAS_{name.upper()}"] = path
        for name in ("MATLABPATH", "OCTAVE_PATH"):
            folders = [os.environ.get(name), str(TEMPLATE.parent)]
            environment[name] = os.pathsep.join(filter(None, folders))
        status = run_command(words, environment, self.seconds, quiet=self._has_run)
        self._has_run = True
        if status == 0:
            return ""
        self.batch = 0  # Every smaller case might hang or fail as well.
        if status is None:
            return f"The command was stopped at its time limit of {self.seconds:g} s."
        return f"The command ended with status {status}."


def _stamp(path: Path) -> tuple[int, int] | None:
    """What tells a new file from one that an earlier run left."""
    return (path.stat().st_mtime_ns, path.stat().st_ino) if path.is_file() else None

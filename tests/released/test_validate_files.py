"""The cases that a release wrote for a solver elsewhere, and its answers, are judged as before."""

import json
from pathlib import Path

import pytest
from scipy.io import loadmat

from cvxdas.cli import main
from tests.released.interface import SECOND, read
from tests.released.test_files import assert_holds

FILES = SECOND / "validate"
SUBJECTS = {
    "own": [f"{Path(__file__).with_name('user_code.py')}:problem"],
    "scheme": ["nc-ft"],
}
DRAWN = {"own": ["--cases", 4, "--seed", 1], "scheme": ["--cases", 2, "--ports", 2, "--users", 2]}
each_file = pytest.mark.parametrize(
    ("name", "suffix"), [(name, suffix) for name in SUBJECTS for suffix in ("json", "mat")]
)


def validate(name, *flags):
    return main(["validate", *SUBJECTS[name], *map(str, flags)])


@each_file
def test_the_answers_get_the_verdicts_that_they_got(name, suffix, capsys):
    cases, answers = (FILES / f"{name}_{part}.{suffix}" for part in ("cases", "answers"))
    assert validate(name, "--cases", cases, "--answers", answers, "--json") == 1
    report = json.loads(capsys.readouterr().out)
    assert_holds(report["counts"], read(FILES, "counts.json")[name])


@each_file
def test_the_same_flags_write_the_same_cases(name, suffix, tmp_path):
    file = f"{name}_cases.{suffix}"
    validate(name, *DRAWN[name], "--write-cases", tmp_path / file)
    now, was = (
        read(folder, file) if suffix == "json" else loadmat(folder / file, simplify_cells=True)
        for folder in (tmp_path, FILES)
    )
    # Another platform may round a draw's last digit in another way, and so change the fingerprint.
    assert "fingerprint" in now
    assert_holds(now, {key: was[key] for key in ("cases", "types") if key in was}, rtol=1e-12)

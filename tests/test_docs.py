"""The manual's snippets print what it shows, its links lead somewhere, and it is whole."""

import inspect
import os
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest
import typer

import cvxdas
import cvxdas.closed_form
from cvxdas.cli import app
from tests.shown_output import blocks_of, matches

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCKS = {name: blocks_of(page) for name, page in PAGES.items()}


def run_command(line):
    program, *arguments = shlex.split(line, comments=True)
    assert program == "cvxdas"
    environment = os.environ | {"COLUMNS": "100", "PYTHONUTF8": "1"}
    command = [sys.executable, "-m", program, *arguments]
    return subprocess.run(command, capture_output=True, encoding="utf-8", env=environment).stdout


@pytest.mark.parametrize("name", [name for name, blocks in BLOCKS.items() if blocks])
def test_the_blocks_of_a_page_run_in_order_and_print_what_it_shows(
    name, tmp_path, monkeypatch, capsys
):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, (language, code, shown) in enumerate(BLOCKS[name], start=1):
        if language == "python":
            exec(compile(code, f"{name}, block {number}", "exec"), namespace)
            printed = capsys.readouterr().out
        elif shown:
            printed = run_command(code)
        assert not shown or matches(shown, printed), f"block {number} printed:\n{printed}"
    plt.close("all")


@pytest.mark.parametrize("name", ["README.md", "tutorial.md"])
def test_a_first_reader_is_shown_all_that_is_printed(name):
    shown = [shown for _, code, shown in BLOCKS[name] if "print(" in code]
    assert shown and all(shown)


@pytest.mark.parametrize(
    ("shown", "printed", "same"),
    [
        ("optimal, 4.86029, gap 2.9e-09", "optimal,\n4.86031, gap 7e-06", True),
        ("[0.   0.802]", "[-0.    0.803]", True),
        ("passed ... The end.", "passed (3 right).\nThe end.", True),
        ("optimal, 4.86029", "limit, 4.86029", False),
        ("optimal, 4.86029", "optimal, 4.87", False),
        ("gap 2.9e-09", "gap 0.02", False),
        ("[0. 1.]", "[0.4 1.]", False),
        ("1.2e-07", "1.2e-08", False),
        ("50 right", "49 right", False),
        ("passed", "passed, with a warning", False),
        ("passed ... The end.", "passed (3 right).", False),
    ],
)
def test_shown_output_may_differ_in_last_digits_alone(shown, printed, same):
    assert matches(shown, printed) == same


def test_the_readme_lists_every_page():
    readme = PAGES["README.md"].read_text("utf-8")
    assert [name for name in PAGES if f"](docs/{name}) |" not in readme] == ["README.md"]


@pytest.mark.parametrize("page", PAGES.values(), ids=PAGES)
def test_links_lead_to_files_and_headings(page):
    prose = re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)
    for path, anchor in re.findall(r"\]\((?!https?:)([^)#\s]*)(?:#([^)]*))?\)", prose):
        target = page.parent / path if path else page
        assert target.exists(), path
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text("utf-8"), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", h.lower()).replace(" ", "-") for h in headings]


@pytest.mark.parametrize(
    "module", [cvxdas, cvxdas.atoms, cvxdas.closed_form, cvxdas.fractional, cvxdas.variants]
)
def test_the_api_page_names_all_that_is_public(module):
    page = PAGES["api.md"].read_text("utf-8")
    assert [name for name in module.__all__ if not re.search(rf"[`.]{name}\b", page)] == []


@pytest.mark.parametrize(
    "function", [cvxdas.solve, cvxdas.fractional.solve, cvxdas.check, cvxdas.validate, cvxdas.sweep]
)
def test_the_api_page_names_every_argument(function):
    code = " ".join(re.findall(r"`(.*?)`", PAGES["api.md"].read_text("utf-8")))
    assert set(inspect.signature(function).parameters) - set(re.findall(r"\w+", code)) == set()


def test_the_manual_names_every_flag():
    commands = typer.main.get_command(app).commands.values()
    flags = {flag for command in commands for option in command.params for flag in option.opts}
    text = " ".join(page.read_text("utf-8") for page in PAGES.values())
    assert {flag for flag in flags if flag.startswith("--")} <= set(re.findall(r"--[\w-]+", text))

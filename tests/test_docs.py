"""Every Python block of the manual runs, every link leads somewhere, and the API page is whole."""

import re
from pathlib import Path

import matplotlib.pyplot as plt
import pytest

import cvxdas
import cvxdas.closed_form

ROOT = Path(__file__).parent.parent
PAGES = {page.name: page for page in [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]}
BLOCKS = {
    name: re.findall(r"^```python\n(.*?)^```", page.read_text("utf-8"), re.DOTALL | re.MULTILINE)
    for name, page in PAGES.items()
}


@pytest.mark.parametrize("name", [name for name, blocks in BLOCKS.items() if blocks])
def test_the_blocks_of_a_page_run_in_order(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    namespace = {"__name__": "__main__"}
    for number, block in enumerate(BLOCKS[name], start=1):
        exec(compile(block, f"{name}, block {number}", "exec"), namespace)
    plt.close("all")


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

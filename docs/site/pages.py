"""A Sphinx extension that fits Markdown, written for a git host, into a site."""

import inspect
import re
import shutil
from pathlib import Path

from sphinx.application import Sphinx

import cvxdas
import cvxdas.closed_form

# A row of a table that opens with a link to a whole page.
LISTED_PAGE = re.compile(r"^\| \[([^\]]+)\]\(([^)#]+\.(?:md|ipynb))\)", re.MULTILINE)
EXAMPLE = re.compile(r"\]\(\.\./examples/(\w+)\.py\)")
REFERENCE = "docs/site/reference"
# Code that opens with a name and is not yet a link, such as `fractional.solve(problem)`.
NAME = re.compile(r"(?<!\[)`([\w.]+)(?:\([^`]*\))?`")
PUBLIC = {
    f"{module.__name__}.{name}"
    for module in (cvxdas, cvxdas.atoms, cvxdas.closed_form, cvxdas.fractional, cvxdas.variants)
    for name in module.__all__
    if not inspect.ismodule(getattr(module, name))
} | {f"cvxdas.Model.{name}" for name in ("add", "redefine", "solve", "evaluate")}


def contents(entries: list[str], caption: str = "") -> str:
    options = ":hidden:\n" + (f":caption: {caption}\n" if caption else "")
    return "\n\n```{toctree}\n" + options + "\n" + "\n".join(entries) + "\n```\n"


def listed_in(text: str) -> list[str]:
    return [f"{title} <{path}>" for title, path in LISTED_PAGE.findall(text)]


def add_contents(app: Sphinx, page: str, source: list[str]) -> None:
    """The sidebar follows the tables of the two READMEs, so a page that they omit is a warning."""
    if page == "README":
        for section in re.split(r"^### ", source[0], flags=re.MULTILINE)[1:]:
            source[0] += contents(listed_in(section), caption=section.splitlines()[0])
    elif page == "notebooks/README":
        source[0] += contents([*listed_in(source[0]), "solutions/README"])
    elif page == "notebooks/solutions/README":
        answers = sorted(Path(app.srcdir, page).parent.glob("[0-9]*.md"))
        source[0] += contents([path.name for path in answers])
    elif page == "docs/api":
        source[0] += f"\n\nThe docstrings are in the {{doc}}`/{REFERENCE}`.\n"
        source[0] += contents([f"/{REFERENCE}"])


def list_examples(app: Sphinx, page: str, source: list[str]) -> None:
    """A git host shows the files that the gallery links to, and a site would only download them."""
    if page == "docs/gallery":
        names = dict.fromkeys(EXAMPLE.findall(source[0]))
        source[0] = EXAMPLE.sub(r"](#\1)", source[0]) + "\n\n## The files\n"
        for name in names:
            source[0] += f"\n### {name}\n\n```{{literalinclude}} /examples/{name}.py\n```\n"


def link_docstrings(app: Sphinx, page: str, source: list[str]) -> None:
    """On the API page each public name leads to its docstring. Under Flags they are commands."""

    def linked(code: re.Match) -> str:
        target = f"cvxdas.{code[1]}"
        return f"[{code[0]}](#{target})" if target in PUBLIC else code[0]

    if page == "docs/api":
        names, heading, flags = source[0].partition("\n## Flags")
        source[0] = NAME.sub(linked, names) + heading + flags


def tidy_docstring(app: Sphinx, what: str, name: str, _: object, __: object, lines: list) -> None:
    """In a docstring |x| is an absolute value, and the types of attributes are too long to read."""
    lines[:] = [line.replace("|", r"\|") for line in lines if not line.startswith(":vartype ")]


def skip_fields(app: Sphinx, what: str, name: str, member: object, *_: object) -> bool | None:
    """Python gives each field of a named tuple a docstring that says nothing."""
    return str(member.__doc__).startswith("Alias for field number") or None


def add_front_page(app: Sphinx, error: Exception | None) -> None:
    if error is None and app.builder.format == "html":
        shutil.copyfile(Path(app.outdir, "README.html"), Path(app.outdir, "index.html"))


def setup(app: Sphinx) -> dict[str, bool]:
    app.connect("source-read", add_contents)
    app.connect("source-read", list_examples)
    app.connect("source-read", link_docstrings)
    app.connect("autodoc-process-docstring", tidy_docstring, priority=600)  # After Napoleon.
    app.connect("autodoc-skip-member", skip_fields)
    app.connect("build-finished", add_front_page)
    return {"parallel_read_safe": True}

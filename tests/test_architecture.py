"""Imports run downward only, and each layer keeps clear of what it must never use."""

import ast
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cvxdas

PACKAGE = Path(cvxdas.__file__).parent
LAYERS = [
    *["__main__", "cli", "__init__", "study", "validation", "files", "variants", "atoms"],
    *["schemes", "model", "closed_form", "fractional", "system", "display", "outcome"],
]
CONIC = ("cvxpy", "clarabel", "scs", "ecos")
NEVER = {
    "closed_form": (*CONIC, "cvxdas.fractional"),
    "fractional": ("cvxdas.system",),
    "system": (*CONIC, "scipy.optimize"),
}


def imports(layer):
    """(file, module) for every import in a layer, wherever it stands."""
    for path in [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/*.py")]:
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Import):
                yield from ((path.name, alias.name) for alias in node.names)
            elif isinstance(node, ast.ImportFrom):
                assert node.level == 0
                yield from ((path.name, f"{node.module}.{alias.name}") for alias in node.names)


def test_every_part_has_its_layer():
    assert {path.relative_to(PACKAGE).parts[0] for path in PACKAGE.rglob("*.py")} == {
        name if (PACKAGE / name).is_dir() else f"{name}.py" for name in LAYERS
    }


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_downward(layer):
    allowed = LAYERS[LAYERS.index(layer) :]
    for file, module in imports(layer):
        assert not module.startswith("cvxdas.") or module.split(".")[1] in allowed, (file, module)
        assert not module.startswith(NEVER.get(layer, ())), (file, module)


def test_one_module_talks_to_the_solvers_and_the_loops_know_no_radio():
    talking = {file for layer in LAYERS for file, name in imports(layer) if name in CONIC[1:]}
    assert talking == {"conic.py"}
    for path in PACKAGE.glob("fractional/*.py"):
        assert not re.search(r"\b(Scenario|ports?|harvest\w*)\b", path.read_text("utf-8")), path


def test_plotting_and_tables_load_only_when_used():
    script = "import sys, cvxdas; cvxdas.solve(cvxdas.Scenario.random()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert not {b"matplotlib", b"pandas", b"rich", b"typer", b"dask"} & set(loaded.split())

"""Imports run downward only and in no circle, and no layer uses what it must not."""

import ast
import graphlib
import re
import subprocess
import sys
from pathlib import Path

import pytest

import cvxdas

PACKAGE = Path(cvxdas.__file__).parent
LAYERS = [
    *["__main__", "cli", "course", "__init__", "paper", "study", "validation", "variants", "model"],
    *[
        "schemes",
        "files",
        "closed_form",
        "system",
        "fractional",
        "atoms",
        "parcel",
        "conic",
        "processes",
        "loops",
    ],
    *["display", "progress", "outcome", "arguments", "tolerances", "blas", "startup"],
]
# Inside fractional/. The modules in one string share a level.
PIPELINE = [
    *[
        "__init__",
        "derivation stationarity",
        "entry fixing conditions",
        "driver",
        "formulation",
        "screening",
    ],
    *["methods", "reductions", "ranges", "subproblem", "judge", "terms"],
    *["options problem solution", "objectives", "expressions", "errors"],
]
CONIC = ("cvxpy", "clarabel", "scs", "ecos")
USES_CVXPY = (*CONIC, "cvxdas.fractional", "cvxdas.atoms", "cvxdas.conic")
NEVER = {
    "model": ("cvxdas.schemes",),
    "files": ("pickle", "cloudpickle", "joblib", "cvxdas.processes", "cvxdas.parcel"),
    "closed_form": USES_CVXPY,
    "system": (*USES_CVXPY, "scipy.optimize"),
    "processes": CONIC,
    "loops": CONIC,
}


def files(layer):
    return [*PACKAGE.glob(f"{layer}.py"), *PACKAGE.glob(f"{layer}/**/*.py")]


def imported_by(path):
    """The full name of all that a file imports, wherever the import stands."""
    for node in ast.walk(ast.parse(path.read_text("utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert node.level == 0
            yield from (f"{node.module}.{alias.name}" for alias in node.names)


def imports(layer):
    return [(path.name, name) for path in files(layer) for name in imported_by(path)]


def file_of(name):
    """The file of cvxdas that holds a module or a name in one."""
    path = PACKAGE.parent.joinpath(*name.split("."))
    places = [path.with_suffix(".py"), path / "__init__.py"]
    places += [path.parent.with_suffix(".py"), path.parent / "__init__.py"]
    return next(place for place in places if place.exists())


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


def test_imports_run_down_the_pipeline():
    level = {name: place for place, names in enumerate(PIPELINE) for name in names.split()}
    for path in files("fractional"):
        own = level[path.relative_to(PACKAGE).parts[1].removesuffix(".py")]
        for name in imported_by(path):
            if name.startswith("cvxdas.fractional."):
                assert level[name.split(".")[2]] >= own, (path, name)


def test_other_layers_reach_only_the_top_of_the_pipeline():
    for layer in set(LAYERS) - {"fractional"}:
        for file, name in imports(layer):
            if name.startswith("cvxdas.fractional."):
                assert file_of(name).parent == PACKAGE / "fractional", (file, name)


def test_no_files_import_each_other_in_a_circle():
    graph = {
        path: {file_of(name) for name in imported_by(path) if name.startswith("cvxdas.")} - {path}
        for path in PACKAGE.rglob("*.py")
    }
    assert set(graphlib.TopologicalSorter(graph).static_order()) == set(graph)


def test_only_conic_talks_to_the_solvers_and_reaches_inside_cvxpy():
    for layer in set(LAYERS) - {"conic"}:
        for file, name in imports(layer):
            assert name.split(".")[0] not in CONIC[1:], (file, name)
            assert not re.match(r"cvxpy\.\w+\.", name), (file, name)


@pytest.mark.parametrize("layer", ["fractional", "conic", "loops"])
def test_the_general_layers_know_no_radio(layer):
    for path in files(layer):
        assert not re.search(r"\b(Scenario|ports?|harvest\w*)\b", path.read_text("utf-8")), path


def test_variants_use_no_private_name():
    for path in files("variants"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Attribute) and getattr(node.value, "id", "") != "self":
                assert not re.match(r"_[^_]", node.attr), (path, node.attr)
        assert not [name for name in imported_by(path) if re.search(r"\._[^_]", name)], path


def test_files_never_unpickle():
    assert not [path for path in files("files") if "allow_pickle=True" in path.read_text("utf-8")]


def test_plotting_and_tables_load_only_when_used():
    script = "import sys, cvxdas; cvxdas.solve(cvxdas.Scenario.random()); print(*sys.modules)"
    loaded = subprocess.run([sys.executable, "-c", script], capture_output=True, check=True).stdout
    assert not {b"sympy", b"matplotlib", b"pandas", b"rich", b"typer", b"dask"} & set(
        loaded.split()
    )

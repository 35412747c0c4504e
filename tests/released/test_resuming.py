"""A sweep that a release left unfinished resumes."""

import json
import platform
import shutil

import pytest

import cvxdas
from tests.released import recipes
from tests.released.interface import held


@pytest.mark.parametrize(("data", "name"), held(sorted(set(recipes.sweeps()) - {"finished"})))
def test_an_unfinished_sweep_keeps_its_rows_and_records_both_versions(data, name, tmp_path):
    folder, arguments = shutil.copytree(data / name, tmp_path / "out"), recipes.sweeps()[name]
    was = json.loads((folder / "settings.json").read_text())
    if name == "unfinished_variant" and not platform.python_version().startswith("3.11."):
        pytest.skip("a user's function is known by its bytecode, and this one's is Python 3.11's")
    was["versions"]["cvxdas"] = "0.0.9"  # So that it differs from ours, whatever that is.
    (folder / "settings.json").write_text(json.dumps(was))
    *kept, _ = (folder / "results.csv").read_text().splitlines()

    study = cvxdas.sweep(**arguments, out=folder)
    assert (folder / "results.csv").read_text().splitlines()[: len(kept)] == kept
    fresh = cvxdas.sweep(**arguments).table["value"]
    assert list(study.table["value"]) == pytest.approx(list(fresh), rel=2e-5, nan_ok=True)
    now = json.loads((folder / "settings.json").read_text())
    assert now["versions"]["cvxdas"] == cvxdas.__version__
    assert now["earlier_versions"] == [{"versions": was["versions"], "rows": 2}]
    assert "other package versions" in study.notes[-1]

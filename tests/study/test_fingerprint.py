import os
import subprocess
import sys

import numpy as np
import pytest

import cvxdas
from cvxdas.study import fingerprint as module
from cvxdas.study.fingerprint import fingerprint
from tests.released.interface import each_release, find, read

# Each is a notebook cell that defines `variant`, with a setting in a different place.
CELLS = [
    "variant = lambda s: s * VALUE",
    "RATE = VALUE\nvariant = lambda s: s * RATE",
    "RATE = VALUE\nvariant = lambda s: [x * RATE for x in s]",
    "def variant(s, rate=VALUE): return s * rate",
    "def variant(s, *, rate=VALUE): return s * rate",
    "variant = (lambda rate: lambda s: s * rate)(VALUE)",
    "def helper(s): return s * VALUE\ndef variant(s): return helper(s)",
    "def variant(s): return variant(s - 1) if s else VALUE",
    "import functools\nvariant = functools.partial(lambda s, rate: s * rate, rate=VALUE)",
    "import functools\n@functools.cache\ndef rate(): return VALUE\nvariant = lambda s: rate()",
    "import numpy as np\nA = np.ones(5000)\nA[2500] = VALUE\nvariant = lambda s: s * A",
    "OPTIONS = {'rate': [VALUE], 'names': {'a', 'b', 'c'}}\nvariant = lambda s: OPTIONS",
    "import types\nconfig = types.ModuleType('config')\nconfig.rate = VALUE\n"
    "variant = lambda s: config.rate",
    "import dataclasses\n@dataclasses.dataclass\nclass V:\n  rate: float\n"
    "  def __call__(self, s): return self.rate\nvariant = V(VALUE)",
    "class V:\n  @property\n  def rate(self): return VALUE\n"
    "  def build(self, s): return self.rate\nvariant = V().build",
    "class V:\n  @staticmethod\n  def rate(): return VALUE\nvariant = lambda s: V.rate()",
]


def digest(cell, value=2.0):
    scope = {"__name__": "__main__"}
    exec(cell.replace("VALUE", repr(value)), scope)
    return fingerprint(scope["variant"])


@pytest.mark.parametrize("cell", CELLS)
def test_a_changed_setting_shows_and_a_comment_does_not(cell):
    assert digest(cell) != digest(cell, 2.0000001)
    assert digest(cell) == digest(f"# A remark.\nunused = 1\n\n{cell}")


def test_a_global_that_only_shares_an_attributes_name_does_not_count():
    cell = "rate = VALUE\nvariant = lambda model: model.rate"
    assert digest(cell) == digest(cell, 3.0)


def test_swapped_arguments_show():
    assert digest("variant = lambda a, b: a - b") != digest("variant = lambda a, b: b - a")


def test_another_process_agrees():
    script = f"""
import runpy
fingerprint = runpy.run_path({module.__file__!r})["fingerprint"]
for cell in {CELLS!r}:
    scope = {{"__name__": "__main__"}}
    exec(cell.replace("VALUE", "2.0"), scope)
    print(fingerprint(scope["variant"]))
"""
    environment = os.environ | {"PYTHONHASHSEED": "7"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    assert printed.split() == [digest(cell) for cell in CELLS]


@each_release
def test_our_public_names_keep_the_digests_that_a_release_saved(folder):
    released = read(folder, "fingerprints.json")
    assert fingerprint(cvxdas.Scenario([[1, 2]])) == released.pop("Scenario([[1, 2]])")
    if np.__version__.startswith("2.0."):
        # These close over `np.errstate`. Under this NumPy the releases give these digests.
        released["closed_form.energy_update"] = "d267f84079dda2c3"
        released["closed_form.time_update"] = "1e5fc9e45dbf603e"
    assert {name: fingerprint(find(name)) for name in released} == released

"""Scenario files: TOML as people write it, and JSON as it is saved."""

import tomllib
from typing import Any

import numpy as np

from cvxdas.files.recipe import KEYS
from cvxdas.files.source import FilePath, as_path, open_input, read_text
from cvxdas.system.scenario import check_names


def read_scenario_keys(path: FilePath) -> dict[str, Any]:
    """The keys of a scenario file."""
    with open_input(path) as stream:
        keys = tomllib.loads(read_text(stream))
        check_names(keys, KEYS)
        if "gains" in keys:
            gains = keys["gains"]
            keys["gains"] = (
                as_path(path).parent / gains if isinstance(gains, str) else np.array(gains, float)
            )
        return keys

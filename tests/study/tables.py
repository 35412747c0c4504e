"""Result tables made up for the tests of the statistics."""

import numpy as np
import pandas as pd


def table_of(curves, points, gap=0.0, name="users", unit="nat/Hz/J"):
    """A table from {scheme: draws by points}. NaN stands for an infeasible solve."""
    rows = [
        {name: point, "draw": draw, "scheme": scheme}
        | {"status": "infeasible" if np.isnan(value) else "optimal"}
        | {"value": value, "bound": value + gap, "unit": unit, "message": ""}
        for scheme, values in curves.items()
        for draw, along in enumerate(np.asarray(values, float))
        for point, value in zip(points, along, strict=True)
    ]
    return pd.DataFrame(rows)

"""Each example's solver passes, and fails once a slip is planted in its source."""

import runpy
from functools import partial
from pathlib import Path

import pytest

import cvxdas

EXAMPLES = Path(__file__).parent.parent / "examples"
# The text as it stands, the slip, and how that shows.
SLIPS = {
    "harvest_then_transmit": ("lambertw((total - 1)", "lambertw((total / 2 - 1)", "suboptimal"),
    "common_throughput": (
        "np.exp(-c), -1).real / c - 1)",
        "np.exp(-c), -1).real / c)",
        "suboptimal",
    ),
    "network_efficiency": ("own >= network", "own >= 0", "suboptimal"),
    "binary_offloading": ("local / 3 * a", "local * a", "suboptimal"),
    "federated_computing": ("np.cbrt(ALPHA *", "np.cbrt(ALPHA / 2 *", "suboptimal"),
    "federated_uplink": (
        "np.clip(NATS / BANDWIDTH / x, *time_limits(gains))",
        "NATS / BANDWIDTH / x",
        "infeasible",
    ),
    "partial_offloading": ("(2 ** (sent", "(np.e ** (sent", "suboptimal"),
    "reflecting_surface": ("(AMPLIFIER * reflected", "(reflected", "suboptimal"),
    "power_splitting": ("demand / HARVESTING / (1", "demand / (1", "infeasible"),
    "logistic_harvester": ("np.sqrt(gains / weakest)", "(gains / weakest) ** 3", "suboptimal"),
    "energy_beamforming": ("outer(beam, beam.conj())", "outer(beam.conj(), beam)", "suboptimal"),
    "noma": ("(sum(power) + NOISE", "(power[0] + NOISE", "infeasible"),
    "interference": ("1 + gains @ power", "1 + np.diag(gains) * power", "suboptimal"),
    "distributed_antennas": ('"nc-opt"', '"nc-ft"', "suboptimal"),
    "downlink_beamforming": ("own / target - (heard - own)", "own / target", "infeasible"),
    "geometric_program": ("cross.T @ (", "cross @ (", "suboptimal"),
}
# Each case of these takes about a second.
SLOW = {"noma", "power_splitting", "binary_offloading", "interference", "distributed_antennas"}


def cases_of(name):
    return 2 if name in SLOW else 4


def test_every_example_has_a_slip_and_a_line_in_the_gallery():
    assert {path.stem for path in EXAMPLES.glob("*.py")} == set(SLIPS)
    page = (EXAMPLES.parent / "docs/gallery.md").read_text("utf-8")
    assert [name for name in SLIPS if f"examples/{name}.py" not in page] == []


@pytest.mark.parametrize("name", SLIPS)
def test_an_example_runs_and_its_solver_passes(name, monkeypatch, tmp_path, capsys):
    validate, reports = cvxdas.validate, []

    def briefly(*arguments, **options):
        reports.append(validate(*arguments, **options | {"cases": cases_of(name)}))
        return reports[-1]

    monkeypatch.setattr(cvxdas, "validate", briefly)
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(EXAMPLES / f"{name}.py"), run_name="__main__")
    assert reports[0].counts["right"] == cases_of(name), str(reports[0])
    assert (reports[0].causes, reports[0].patterns) == ({}, ())
    assert "passed" in capsys.readouterr().out


@pytest.mark.parametrize("name", SLIPS)
def test_a_slip_in_an_examples_solver_is_caught(name, monkeypatch):
    right, wrong, outcome = SLIPS[name]
    source, example = (EXAMPLES / f"{name}.py").read_text("utf-8"), {"__name__": name}
    assert source.count(right) == 1
    exec(source.replace(right, wrong), example)
    monkeypatch.setattr("cvxdas.validation.trials.MAX_TRIALS", 0)
    validate = partial(cvxdas.validate, cases=cases_of(name), draw=example["draw"])
    report = validate(example["solver"], example["problem"])
    assert report.counts[outcome], str(report)
    cause = "infeasible" if outcome == "infeasible" else "not stationary"
    assert report.causes[cause] == report.counts[outcome], str(report)

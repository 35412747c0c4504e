"""The rows that `beside.py` times: those of run.py, nonconvex.py, gallery.py and channels.py."""

import importlib
import subprocess
import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import channels
import cvxpy as cp
import numpy as np
from measuring import draws

import examples
from benchmarks import nonconvex
from cvxdas import Model, Scenario, fractional, read_gains, solve, solve_many

Call = Callable[[], Any]


class Row(NamedTuple):
    """`prepare` takes the number of a case, and gives the call that is timed."""

    cases: int
    prepare: Callable[[int], Call]


def rows(large: bool, folder: Path) -> dict[str, Row]:
    """Each row by its name. The files to read are written in the folder."""
    if large:
        return dict([*_large_systems(), *_trees(nonconvex.LARGE, 3, 20)])
    return dict([*_systems(), *_trees(nonconvex.USUAL, 5, 10), *_gallery(), *_files(folder)])


def _scheme(scheme: str, count: int, **fields: Any) -> Row:
    drawn = cache(partial(draws, count, **fields))
    return Row(count, lambda k: partial(solve, drawn()[k].replace(), scheme, time_limit=20))


def _with_floor(scenario: Scenario, rate: float) -> tuple[Model, cp.Parameter]:
    model, floor = Model(scenario), cp.Parameter(nonneg=True, value=rate)
    model.add(model.rate >= floor)
    return model, floor


def _systems() -> Iterator[tuple[str, Row]]:
    usual = cache(draws)

    def again(case: int) -> Call:
        model, floor = _with_floor(usual(20)[case], 2.0)
        model.solve()
        floor.value = (1.0, 1.5, 2.5, 3.0)[case % 4]
        return model.solve

    yield "nc-opt", _scheme("nc-opt", 20)
    yield "solve_many", Row(1, lambda _: partial(solve_many, [s.replace() for s in usual(1000)]))
    yield "a new Model", Row(20, lambda k: lambda: _with_floor(usual(20)[k], 2.0)[0].solve())
    yield "a Model again", Row(20, again)
    for scheme, users, count, least in [
        *[("uc-opt", 4, 20, 0), ("uc-ft", 16, 20, 0), ("uc-ft", 32, 20, 0), ("uc-opt", 8, 20, 0)],
        *[("uc-opt", 16, 5, 0), ("uc-opt", 4, 20, 1 / 8), ("uc-opt", 8, 10, 1 / 16)],
        ("uc-opt", 16, 5, 1 / 32),
    ]:
        name = f"{scheme}, {users} users" + ", with least shares" * bool(least)
        yield name, _scheme(scheme, count, users=users, min_time_share=least)


def _large_systems() -> Iterator[tuple[str, Row]]:
    def drawn(ports: int, users: int, seed: int) -> Call:
        return partial(solve, Scenario.random(ports, users, seed))

    def reproduce() -> None:
        with tempfile.TemporaryDirectory() as folder:
            command = [sys.executable, "-m", "cvxdas", "reproduce", "--jobs", "2", "--draws", "20"]
            subprocess.run([*command, "--out", "."], check=True, capture_output=True, cwd=folder)

    sizes = [(64, 64, 3), (128, 128, 3), (256, 256, 2), (4096, 16, 2), (64, 1024, 1)]
    for ports, users, count in sizes:
        yield f"nc-opt, {ports} x {users}", Row(count, partial(drawn, ports, users))
    yield "reproduce, 20 draws", Row(1, lambda _: reproduce)


def _trees(sizes: list[tuple[str, int]], count: int, limit: float) -> Iterator[tuple[str, Row]]:
    own = {"ports": nonconvex.ports, "logistic": nonconvex.logistic}
    own["own ratios"] = nonconvex.own_ratios

    def prepare(kind: str, size: int, seed: int) -> Call:
        return partial(own.get(kind, partial(nonconvex.links, kind))(size, seed).ours, limit)

    for kind, size in sizes:
        yield f"{kind}, {size}", Row(count, partial(prepare, kind, size))


def _gallery() -> Iterator[tuple[str, Row]]:
    def prepare(example: Any, case: int) -> Call:
        drawn = example.draw(np.random.default_rng([0, case]))
        return partial(fractional.solve, example.problem(**drawn))

    for path in sorted(Path(examples.__path__[0]).glob("[a-z]*.py")):
        example = importlib.import_module(f"examples.{path.stem}")
        if hasattr(example, "draw"):
            yield f"gallery: {path.stem}", Row(10, partial(prepare, example))


def _files(folder: Path) -> Iterator[tuple[str, Row]]:
    def log(_: int) -> Call:
        if not (path := folder / "log.csv").exists():
            channels.write_log(path, channels.ROWS[0])
        return partial(read_gains, path, unit="dB", columns="tx,rx,rssi")

    def stack(suffix: str, _: int) -> Call:
        if not (path := folder / f"stack{suffix}").exists():
            shape = channels.DRAWS[-1], channels.PORTS, 2 * channels.USERS
            gains = np.random.default_rng(0).normal(0, 1e-3, shape).view(complex)
            channels.STACK_WRITERS[suffix](path, gains)
        return partial(read_gains, path, axes="draws,ports,users")

    yield "reading a log", Row(1, log)
    for suffix in channels.STACK_WRITERS:
        yield f"reading a {suffix} stack", Row(1, partial(stack, suffix))

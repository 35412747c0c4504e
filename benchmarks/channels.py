"""Time and memory of reading long logs and large stacks. docs/performance.md quotes it.

Each read runs in a fresh process. Time is processor time, and memory is how far the read raises
the peak of resident memory (on Linux).
"""

import multiprocessing
import re
import tempfile
import time
from pathlib import Path

import h5py
import numpy as np
from scipy.io import savemat

from cvxdas import read_gains

PORTS, USERS = 16, 4
ROWS, DRAWS = (100_000, 1_000_000), (10_000, 100_000)


def write_log(path, rows):
    rng = np.random.default_rng(0)
    packets = zip(
        rng.integers(20, size=rows),
        rng.integers(50, size=rows),
        rng.uniform(-90, -40, rows),
        strict=True,
    )
    lines = (f"{1.7e9 + n / 10:.1f},AP{p},UE{u},{db:.1f}\n" for n, (p, u, db) in enumerate(packets))
    path.write_text("time,tx,rx,rssi\n" + "".join(lines))


def write_hdf5(path, stack):
    with h5py.File(path, "w") as file:
        file["H"] = stack


STACK_WRITERS = {
    ".npy": np.save,
    ".npz": lambda path, stack: np.savez_compressed(path, H=stack),
    ".h5": write_hdf5,
    ".mat": lambda path, stack: savemat(path, {"H": stack}),
}


def peak_megabytes():
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) / 1000


def measure(path, options):
    before, start = peak_megabytes(), time.process_time()
    read_gains(path, **options)
    return f"{time.process_time() - start:.2f} s, {peak_megabytes() - before:.0f} MB"


def measure_apart(path, **options):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        return pool.apply(measure, (path, options))


def main(folder):
    print("| log of 1,000 links | file | read |\n|---|---|---|")
    for rows in ROWS:
        write_log(path := folder / "log.csv", rows)
        cost = measure_apart(path, unit="dB", columns="tx,rx,rssi")
        print(f"| {rows:,} rows | {path.stat().st_size / 1e6:.0f} MB | {cost} |", flush=True)

    sizes = " | ".join(f"{draws:,} draws" for draws in DRAWS)
    print(f"\n| complex stack of {PORTS} x {USERS} | {sizes} | the last draw alone |")
    print("|---|---|---|---|")
    stack = np.random.default_rng(0).normal(0, 1e-3, (DRAWS[-1], PORTS, 2 * USERS)).view(complex)
    for suffix, write in STACK_WRITERS.items():
        path, costs = folder / f"stack{suffix}", []
        for draws in DRAWS:
            write(path, stack[:draws])
            costs.append(measure_apart(path, axes="draws,ports,users"))
        costs.append(measure_apart(path, axes=f"{DRAWS[-1]},ports,users"))
        print(f"| `{suffix}` | {' | '.join(costs)} |", flush=True)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as name:
        main(Path(name))

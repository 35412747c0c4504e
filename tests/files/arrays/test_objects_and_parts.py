"""MATLAB's objects beside the numbers, and complex arrays that are stored in two parts."""

import io
import struct
import zlib
from pathlib import Path

import numpy as np
import pytest
from scipy.io import savemat

from cvxdas import Scenario, read_gains
from cvxdas.files.allocation import read_allocation
from cvxdas.validation.external.entries import read_entries

DATA = Path(__file__).parents[2] / "data" / "gains"
H = np.array([[3 + 4j, -1 + 2j, 0.2 - 10j], [-4 + 3j, 2 - 2j, 1 + 5j]]) * 1e-3
GAINS = np.abs(H) ** 2


def field(kind, content):
    return struct.pack("<2I", kind, len(content)) + content + bytes(-len(content) % 8)


def saved(variables):
    savemat(stream := io.BytesIO(), variables)
    return stream.getvalue()


def opaque(name, kind):
    """An object as MATLAB writes it: no shape, but a name, a system, a class and a reference."""
    names = b"".join(field(1, text.encode()) for text in (name, "MCOS", kind))
    reference = saved({"r": np.array([[0xDD000000, 2, 1, 1, 1, 1]], "u4").T})[128:]
    return field(14, field(6, struct.pack("<2I", 17, 0)) + names + reference)


def struct_of(name, **members):
    shape = field(6, struct.pack("<2I", 2, 0)) + field(5, struct.pack("<2i", 1, 1))
    keys = b"".join(key.encode().ljust(32, b"\0") for key in members)
    head = shape + field(1, name.encode()) + struct.pack("<2Hi", 5, 4, 32) + field(1, keys)
    return field(14, head + b"".join(members.values()))


@pytest.mark.parametrize("is_compressed", [False, True])
def test_objects_in_a_workspace_are_passed_over(write, is_compressed):
    def workspace(kind, **variables):
        parts = [opaque("note", "string"), opaque("other", kind)]
        parts += [saved({name: value})[128:] for name, value in variables.items()]
        if is_compressed:
            parts = [struct.pack("<2I", 15, len(p)) + p for p in map(zlib.compress, parts)]
        return write(saved({}) + b"".join(parts))

    np.testing.assert_array_equal(read_gains(workspace("datetime", H=GAINS)), GAINS)
    path = workspace("table", H=GAINS)
    np.testing.assert_array_equal(read_gains(path, variable="H"), GAINS)
    with pytest.raises(ValueError, match=r"note \(string\), other \(table\), H \(2 x 3\)"):
        read_gains(path)
    with pytest.raises(ValueError, match=r"other \(table\) is not a plain array"):
        read_gains(path, variable="other")

    path = workspace("Map", tau=[0.2, 0.3, 0.5], p=GAINS, answers=[{"x": 2.0}])
    time_share, power = read_allocation(path, Scenario(GAINS))
    assert (time_share.tolist(), power.tolist()) == ([0.2, 0.3, 0.5], GAINS.tolist())
    assert read_entries(path, "answers", [])["answers"] == [{"x": 2.0}]


def test_an_object_inside_a_struct(write):
    run = struct_of("run", site=opaque("", "string"), H=saved({"H": GAINS})[128:])
    np.testing.assert_array_equal(read_gains(write(saved({}) + run)), GAINS)


def test_two_parts_in_netcdf():
    path = DATA / "split_complex.nc"
    gains = read_gains(path, "amplitude", variable="csi_real+csi_imag")
    np.testing.assert_allclose(gains, [[2.5e-5, 5e-6, 1.0004e-4], [2.5e-5, 8e-6, 2.6e-5]])
    for half in ("csi_real", "csi_imag"):
        with pytest.raises(ValueError, match=r"half.*--variable csi_real\+csi_imag"):
            read_gains(path, "amplitude", variable=half)


@pytest.mark.parametrize(
    "pair", ["re+im", "HReal+HImag", "real_h+imag_h", "Hr+Hi", "I+Q", "h.re+h.im"]
)
def test_half_of_a_pair_is_refused_with_the_remedy(write, pair):
    parts = dict(zip(pair.replace("h.", "").split("+"), (H.real, H.imag), strict=True))
    path = write(saved({"h": parts} if "." in pair else parts))
    np.testing.assert_array_equal(read_gains(path, variable=pair, coefficients=True), H)
    for half in pair.split("+"):
        with pytest.raises(ValueError, match="half") as refusal:
            read_gains(path, "amplitude", variable=half)
        assert str(refusal.value).endswith(f"--variable {pair}")


def test_what_is_no_pair(write):
    path = write(saved({"H_r": GAINS, "H_i": 2 * GAINS, "G": H, "T": GAINS.T}))
    np.testing.assert_array_equal(read_gains(path, variable="H_r"), GAINS)
    for pair, cause in [("H_r+T", "differ in shape"), ("H_r+G", "two real"), ("T+T", "two real")]:
        with pytest.raises(ValueError, match=cause):
            read_gains(path, variable=pair)

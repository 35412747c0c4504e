"""Arrays of any number of dimensions, their units, and arrays that are already in memory."""

import h5py
import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from cvxdas import Scenario, read_gains
from cvxdas.files.channels import blocks

RNG = np.random.default_rng(0)
# Draws, users, an antenna, ports, subcarriers.
H = 1e-3 * (RNG.normal(size=(5, 4, 2, 3, 6)) + 1j * RNG.normal(size=(5, 4, 2, 3, 6)))
POWER = np.abs(H) ** 2
LOSS = np.array([[44.5, 51, 47.5], [50, 43.5, 49]])


def write_hdf5(path, values):
    with h5py.File(path, "w") as file:
        file.create_dataset("H", data=values, compression="gzip")


WRITERS = {
    "rows.npy": np.save,
    "columns.npy": lambda path, values: np.save(path, np.asfortranarray(values)),
    "h.npz": lambda path, values: np.savez_compressed(path, H=values),
    "h.mat": lambda path, values: savemat(path, {"H": values}, do_compression=True),
    "h.h5": write_hdf5,
    "memory": None,
}


@pytest.mark.parametrize("block", [7, 100, blocks.BLOCK_ENTRIES])
@pytest.mark.parametrize("name", WRITERS)
def test_axes_do_what_numpy_does_in_blocks_of_any_size(tmp_path, monkeypatch, name, block):
    monkeypatch.setattr(blocks, "BLOCK_ENTRIES", block)
    given = H
    if WRITERS[name]:
        WRITERS[name](given := tmp_path / name, H)
    stack = np.einsum("dups->dpu", POWER[:, :, 1]) / 6
    for options, expected in [
        ({"axes": "draws,users,2,ports,mean"}, stack),
        ({"axes": "3, users, mean, ports, 6"}, POWER[2, ..., 5].mean(axis=1).T),
        ({"axes": ["ports", 1, 1, 1, "draws"]}, POWER[:, 0, 0, 0].T[..., None]),
        (
            {"axes": "draws,users,2,ports,mean", "select_ports": "3,1", "select_users": [2, 4, 1]},
            stack[:, [2, 0]][..., [1, 3, 0]],
        ),
    ]:
        np.testing.assert_allclose(read_gains(given, **options), expected, strict=True)


@pytest.mark.parametrize("save", [np.savez, np.savez_compressed])
def test_long_rows_of_an_npy_file_are_read_in_parts(tmp_path, save):
    values = RNG.random((3, 2, 9000))
    save(tmp_path / "h.npz", values, seed=0)
    gains = read_gains(tmp_path / "h.npz", axes="ports,users,8765", select_ports="2-3")
    np.testing.assert_array_equal(gains, values[1:, :, 8764])


@pytest.mark.parametrize(
    ("values", "flag"),
    [
        (np.ones((30, 7, 4)), "draws,ports,users"),
        (np.ones((7, 4, 30), order="F"), "ports,users,draws"),
        (np.ones((9, 7, 1, 4, 8)), "draws,ports,1,users,mean"),
    ],
)
def test_without_axes_the_refusal_offers_a_flag_that_fits(values, flag):
    shape = " x ".join(map(str, values.shape))
    with pytest.raises(ValueError, match=f"shape {shape}.*--axes {flag} "):
        read_gains(values)
    assert read_gains(values, axes=flag).shape[1:] == (7, 4)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"axes": "ports,users"}, "names 2, but .* 5 x 4 x 2"),
        ({"axes": "ports,ports,users"}, "ports is there twice"),
        ({"axes": "ports,users,0"}, "cannot read '0'"),
        ({"axes": "ports,users,3"}, "axis 3 has no slice 3"),
        ({"axes": "ports,users,time"}, "cannot read 'time'"),
        ({"axes": "draws,mean,1"}, "expected ports or users"),
        ({"axes": 3}, "expected ports or users"),
        ({"axes": "ports,users,draws", "transpose": True}, "transpose"),
        ({"axes": "ports,users,mean", "coefficients": True}, "no phase"),
        ({"axes": "ports,users,1", "variable": "H"}, "apply to a file"),
    ],
)
def test_axes_that_do_not_fit_are_refused(options, cause):
    with pytest.raises(ValueError, match=cause):
        read_gains(H[..., 0, 0], **options)


def test_decibels_are_averaged_in_power():
    levels = np.array([[[-30.0, -40]], [[-50, -np.inf]]])
    np.testing.assert_allclose(
        read_gains(levels, "dB", axes="ports,users,mean"), [[5.5e-4], [5e-6]]
    )


def test_a_bad_entry_is_placed_and_matters_only_if_it_is_read():
    values = POWER[:, :, 0, :, 0].copy()
    values[3, 1, 2] = np.nan
    for given in (values, np.ma.array(np.nan_to_num(values), mask=np.isnan(values))):
        with pytest.raises(ValueError, match=r"entry \(4, 2, 3\) is empty"):
            read_gains(given, axes="draws,ports,users", select_users="3,1")
    np.testing.assert_array_equal(read_gains(values, axes="3,ports,users"), values[2])


def test_a_text_table_may_hold_the_draws_of_one_port(write):
    gains = read_gains(write("a,b\n-40,-50\n-60,-70\n"), "dB", axes="draws,users")
    np.testing.assert_allclose(gains, [[[1e-4, 1e-5]], [[1e-6, 1e-7]]])


def test_coefficients_keep_their_phase():
    channels = read_gains(H, axes="2,users,1,ports,4", offset=-20, coefficients=True)
    np.testing.assert_allclose(channels, H[1, :, 0, :, 3].T / 10, strict=True)
    assert read_gains([[0.1, -0.2]], "amplitude", coefficients=True).tolist() == [[0.1, -0.2]]
    with pytest.raises(ValueError, match="a power has no phase"):
        read_gains([[0.1, 0.2]], coefficients=True)


@pytest.mark.filterwarnings("error")
def test_losses_are_gains_with_the_other_sign(write):
    path = write("44.5,51.0,47.5\n50.0,43.5,49.0\n")
    np.testing.assert_allclose(read_gains(path, "loss", offset=3), 10 ** ((3 - LOSS) / 10))
    with pytest.warns(UserWarning, match="43.5 dB or more.*--gains-unit loss"):
        np.testing.assert_allclose(read_gains(path, "dB"), 10 ** (LOSS / 10))
    assert read_gains(path, "dB", offset=-100).max() < 1
    with pytest.raises(ValueError, match=r"negative.*--gains-unit dB"):
        read_gains(-LOSS, "loss")
    with pytest.raises(ValueError, match="--decimal"):
        read_gains(write("44,5\n50,25\n"), "loss")


def test_a_frame_of_nullable_numbers():
    gains = 10 ** (-LOSS / 10)
    frame = pd.DataFrame(gains, dtype="Float64")
    assert Scenario(frame) == Scenario(gains)
    np.testing.assert_array_equal(read_gains(frame), gains)
    frame.iloc[1, 2] = pd.NA
    with pytest.raises(ValueError, match="row 2, column 3 is empty"):
        read_gains(frame)
    with pytest.raises(ValueError, match="port 2, user 3"):
        Scenario(frame)


@pytest.mark.parametrize("given", [None, 3 * [[1, 2], [3]], {"H": 1}, [["a"]], b"h.csv"])
def test_what_is_no_array_is_refused(given):
    with pytest.raises(ValueError, match="expected the name of a file, or numbers"):
        read_gains(given)

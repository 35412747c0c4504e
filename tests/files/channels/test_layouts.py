"""A known matrix, written in any ordinary layout, reads as that matrix or is refused."""

import re
import warnings

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, assume, given, settings
from hypothesis import strategies as st

from cvxdas import read_gains

# Levels that are drawn from a wide range may lie apart by chance.
pytestmark = pytest.mark.filterwarnings("ignore:.*leave it and any like it out")
SEEDED = settings(
    max_examples=250,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
UNITS = {"dB": lambda db: db, "loss": lambda db: -db, "linear": lambda db: 10 ** (db / 10)}
NAMINGS = {
    "joined": lambda stem, n: f"{stem}{n + 1}",
    "spaced": lambda stem, n: f"{stem} {n + 1}",
    "from 0": lambda stem, n: n,
    "from 1": lambda stem, n: n + 1,
    "serial": lambda stem, n: 9 + 4 * n,
}
LONG_HEADERS = [("tx", "rx", "rssi"), ("AP", "UE", "Gain (dB)"), ("a", "b", "c"), None]
COORDINATES = [("x", "y"), ("X (m)", "Y (m)", "Z (m)"), ("pos_x", "pos_y"), ("lat", "lon")]


@st.composite
def measurements(draw):
    """Levels in dB, their unit in the file, and a source of further randomness."""
    rng = np.random.default_rng(draw(st.integers(0, 2**16)))
    shape = draw(st.integers(1, 5)), draw(st.integers(1, 6))
    decibels = rng.uniform(-95, -31, shape).round(draw(st.sampled_from([0, 1, 3])))
    return decibels, draw(st.sampled_from(list(UNITS))), rng


@st.composite
def as_text(draw, frame, **options):
    delimiter, mark = draw(st.sampled_from([",.", ";.", ";,", "\t.", "\t,", " .", "|."]))
    text = frame.to_csv(sep=delimiter, decimal=mark, float_format="%.15g", **options)
    text = (
        draw(
            st.sampled_from(
                [
                    "",
                    "",
                    "# lab\n",
                    "Levels as they were measured in the lab on the second floor\n\n",
                ]
            )
        )
        + text
    )
    return text.replace("\n", draw(st.sampled_from(["\n", "\r\n"]))), mark


def names(draw, stem, count, namings=tuple(NAMINGS)):
    naming = NAMINGS[draw(st.sampled_from(namings))]
    return [naming(stem, n) for n in range(count)]


def outcome(path, unit, decibels, **options):
    """The refusal, if there is one. Otherwise the numbers must be the known ones."""
    try:
        gains = read_gains(path, unit, **options)
    except ValueError as error:
        return str(error)
    shown = f"{options}\n{path.read_text(errors='replace')}"
    np.testing.assert_allclose(gains, 10 ** (decibels / 10), 1e-12, err_msg=shown, strict=True)
    return None


@SEEDED
@given(measurements(), st.data())
def test_wide_tables(write, measurement, data):
    (decibels, unit, _), draw = measurement, data.draw
    transpose, header, index = (draw(st.booleans()) for _ in range(3))
    frame = pd.DataFrame(UNITS[unit](decibels.T if transpose else decibels))
    namings = ("joined", "spaced", "from 0", "from 1")
    frame.index, frame.columns = (names(draw, "AP", n, namings) for n in frame.shape)
    text, mark = draw(as_text(frame, header=header, index=index))
    # A lone column of losses such as 44,51 is, byte for byte, two columns of them.
    assume(not (unit == "loss" and mark == "," and frame.shape[1] == 1 and not index))
    refusal = outcome(write(text), unit, decibels, transpose=transpose)
    has_numeric_names = (header and frame.columns.dtype == int) or (
        index and frame.index.dtype == int
    )
    assert refusal is None or has_numeric_names or mark == ",", f"{text}\n{refusal}"
    assert refusal is None or "--" in refusal, f"{text}\n{refusal}"


@SEEDED
@given(measurements(), st.data())
def test_long_tables(write, measurement, data):
    (decibels, unit, rng), draw = measurement, data.draw
    ports, users = names(draw, "AP", len(decibels)), names(draw, "UE", decibels.shape[1])
    # The packets of a link differ, and their mean power is the link's.
    shares = draw(st.sampled_from([[1], [0.5, 1.5], [0.2, 1, 1.8]]))
    rows = [
        (ports[port], users[user], UNITS[unit](level + 10 * np.log10(share)))
        for (port, user), level in np.ndenumerate(decibels)
        for share in shares
    ]
    header = draw(st.sampled_from(LONG_HEADERS))
    frame = pd.DataFrame(rows, columns=header or LONG_HEADERS[0])
    wanted = list(frame)
    if draw(st.booleans()):
        frame = frame.sample(frac=1, random_state=0)
    if draw(st.booleans()):
        frame.insert(0, "time", 1.7e9 + 0.25 * np.arange(len(frame)))
    if draw(st.booleans()):
        frame["snr"] = rng.uniform(3, 30, len(frame)).round(1)
    if draw(st.booleans()):
        frame = frame[draw(st.permutations(list(frame)))]
    text, mark = draw(as_text(frame, header=bool(header), index=False))
    path = write(text)
    # A log of one link shows no pattern that a matrix could not have.
    if decibels.size > 1 or header == LONG_HEADERS[0]:
        for transpose in (False, True):
            assert outcome(path, unit, decibels, transpose=transpose), text
    by_name = header and draw(st.booleans())
    columns = [name if by_name else list(frame).index(name) + 1 for name in wanted]
    decimal = "comma" if mark == "," else None
    assert outcome(path, unit, decibels, columns=columns, decimal=decimal) is None, text


@SEEDED
@given(measurements(), st.data())
def test_surveys_with_coordinates(write, measurement, data):
    (decibels, unit, rng), draw = measurement, data.draw
    frame = pd.DataFrame(
        UNITS[unit](decibels.T), columns=names(draw, "AP", len(decibels), ["joined"])
    )
    header, is_first = draw(st.booleans()), draw(st.booleans())
    # Coordinates with no names are known only by being unlike gains: here, those of a room.
    least, most = draw(st.sampled_from([(1, 9), *[(-5, 5), (30, 90), (-90, -30)] * header]))
    for at, name in enumerate(draw(st.sampled_from(COORDINATES))):
        places = rng.uniform(least, most, len(frame)).round(draw(st.sampled_from([0, 2])))
        frame.insert(at if is_first else frame.shape[1], name, places)
    text, _ = draw(as_text(frame, header=header, index=False))
    refusal = outcome(write(text), unit, decibels, transpose=True)
    assert "--" in refusal, f"{text}\n{refusal}"
    # Under a header, the selection that the refusal offers is the right one.
    if offered := re.search(r"--select-ports (\d[\d,-]*\d|\d)", refusal):
        assert not outcome(write(text), unit, decibels, transpose=True, select_ports=offered[1])


# Columns that hold no gains, by their headings.
OTHERS = {
    "time": lambda rng, n: np.arange(n) * rng.choice([1 / 120, 0.5, 10]) + rng.choice([0, 100]),
    "epoch": lambda rng, n: 1.7e9 + rng.uniform(0.1, 5, n).cumsum().round(3),
    "range": lambda rng, n: 30 + rng.uniform(0.5, 9, n).cumsum().round(1),
    "metres": lambda rng, n: rng.uniform(1, 30, n).round(1),
    "taken": lambda rng, n: pd.date_range("2020-01-05", periods=n, freq="7h").strftime(
        ["%Y-%m-%d %H:%M:%S", "%d.%m.%Y", "%H:%M", "%d %b %Y, %H h"][rng.integers(4)]
    ),
}


@SEEDED
@given(st.integers(0, 2**16), st.sampled_from(list(OTHERS)), st.data())
def test_times_distances_and_dates_are_never_gains_without_a_word(write, seed, kind, data):
    rng, draw = np.random.default_rng(seed), data.draw
    ports, users, unit = rng.integers(1, 5), rng.integers(8, 20), rng.choice(list(UNITS))
    decibels = rng.uniform(-95, -60, (ports, users)).round(1)
    frame = pd.DataFrame(UNITS[unit](decibels.T), columns=[f"AP{n + 1}" for n in range(ports)])
    frame.insert(at := rng.integers(ports + 1), kind, OTHERS[kind](rng, users))
    text, _ = draw(as_text(frame, header=draw(st.booleans()), index=False))
    path = write(text)
    if kind != "taken" and draw(st.booleans()):
        with path.open("wb") as stream:
            np.save(stream, frame.to_numpy())
    with warnings.catch_warnings(action="error"):
        try:
            refusal = outcome(path, unit, decibels, transpose=True)
        except UserWarning as warning:
            refusal = str(warning)
    if refusal is None:
        return
    # The remedy that the message names gives the gains.
    if "may be an index" in refusal:
        remedy = {"label_column": True}
    else:
        assert "--select-ports" in refusal, f"{text}\n{refusal}"
        remedy = {"select_ports": [n + 1 for n in range(ports + 1) if n != at]}
    assert not outcome(path, unit, decibels, transpose=True, **remedy), text

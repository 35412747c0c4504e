"""Tables with a row for each link or packet, and surveys with columns of coordinates."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy.io import savemat

from cvxdas import load, read_gains

DB = np.array([[-44.5, -51, -47.5], [-50, -43.5, -49]])
GAINS = 10 ** (DB / 10)
BODY = "".join(f"AP{p + 1},UE{u + 1},{level}\n" for (p, u), level in np.ndenumerate(DB))
NAMED = "tx,rx,rssi\n" + BODY
NUMBERED = NAMED.replace("AP", "").replace("UE", "")
FRAME = pd.read_csv(io.StringIO(NAMED))
NUMBERS = pd.read_csv(io.StringIO(NUMBERED)).to_numpy()
SURVEY = "x,y,A,B\n0.5,0.5,-44.5,-50.0\n1.5,0.5,-51.0,-43.5\n0.5,2.5,-47.5,-49.0\n"


def savetxt(values, **options):
    np.savetxt(text := io.StringIO(), values, **options)
    return text.getvalue()


ORDINARY = {
    "named": NAMED,
    "numbered": NUMBERED,
    "in another order": FRAME[::-1].to_csv(),
    "german": NAMED.replace(",", ";").replace(".", ",").encode("utf-16"),
    "spaces and decimal commas": NAMED.replace(",", "  ").replace(".", ","),
    "capitals": NAMED.upper(),
    "title, units and comments": f"Lab 3\n\ntx,rx,rssi\n-,-,dBm\n# first\n{BODY}",
    "two logs joined": NAMED + NAMED,
    "numpy": savetxt(NUMBERS, header="tx rx rssi"),
    "mixed spellings of a number": NUMBERED.replace("2,3", "2.0,3"),
    "tenth before second": NAMED.replace("UE3", "UE10"),
    "unicode minus": NAMED.replace("-", "−"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_a_long_table_is_read_by_its_columns_and_never_as_a_matrix(write, form):
    path = write(ORDINARY[form])
    np.testing.assert_allclose(read_gains(path, "dB", columns="tx,rx,rssi"), GAINS, strict=True)
    for options in [{}, {"transpose": True}, {"label_column": True}, {"axes": "ports,users"}]:
        with pytest.raises(ValueError, match=r"(?is)long table.*--columns tx,rx,rssi"):
            read_gains(path, "dB", **options)


def test_long_tables_in_other_formats(tmp_path):
    FRAME.to_excel(tmp_path / "log.xlsx", index=False)
    savemat(tmp_path / "log.mat", {"log": NUMBERS})
    (tmp_path / "log.txt").write_text(BODY)
    for given in [
        *tmp_path.iterdir(),
        NUMBERS,
        FRAME,
        FRAME.groupby(["tx", "rx"])["rssi"].max(),
        FRAME.convert_dtypes().set_index(["tx", "rx"]),
    ]:
        np.testing.assert_allclose(read_gains(given, "dB", columns=[1, 2, 3]), GAINS)
        with pytest.raises(ValueError, match="--columns"):
            read_gains(given, "dB")


def test_a_log_that_opens_with_many_packets_of_one_link_is_still_known(write):
    text = "".join(
        f"{link},{-50.5 - n % 7},{n % 9}.5\n" for link in ("7,7", "7,9", "8,7") for n in range(3000)
    )
    with pytest.raises(ValueError, match="long table"):
        read_gains(write(text), "dB")


def test_a_matrix_that_only_looks_long_can_be_declared_one():
    gains = [[1, 0, 0.5], [0, 1, 0.25], [1, 1, 0.125]]
    with pytest.raises(ValueError, match="--axes ports,users"):
        read_gains(gains)
    assert read_gains(gains, axes="ports,users").tolist() == gains


def test_packets_are_averaged_in_power_and_a_missing_link_follows_missing(write):
    path = write("a,b,c\nA,u,-30\nA,u,-40\nA,v,-50\nB,u,-60\n")
    with pytest.raises(ValueError, match=r"no row links port B to user v.*--missing zero"):
        read_gains(path, "dB", columns="a,b,c")
    gains = read_gains(path, "dB", columns="a,b,c", missing="zero")
    np.testing.assert_allclose(gains, [[5.5e-4, 1e-5], [1e-6, 0]])
    gains = read_gains(path, "dB", columns="a,b,c", select_ports="2,1", select_users=[1])
    np.testing.assert_allclose(gains, [[1e-6], [5.5e-4]])


def test_two_spellings_of_a_name_get_a_warning(write):
    path = write(NAMED.replace("AP2,UE2", "AP2,ue2"))
    with pytest.warns(UserWarning, match="'UE2' and 'ue2' were read as two"):
        read_gains(path, "dB", columns="tx,rx,rssi", missing="zero")


def test_a_lost_packet_has_no_power(write):
    path = write("a,b,c\nA,u,\nA,u,-40\n")
    with pytest.raises(ValueError, match="row 2, column 3 is empty"):
        read_gains(path, "dB", columns="1,2,3")
    assert read_gains(path, "dB", columns="1,2,3", missing="zero") == pytest.approx(5e-5)


def test_a_user_may_be_known_by_its_coordinates(write):
    log = pd.read_csv(io.StringIO(SURVEY)).melt(["x", "y"], var_name="ap", value_name="rssi")
    path = write(log.to_csv(index=False))
    with pytest.raises(ValueError, match=r"--columns ap,x\+y,rssi"):
        read_gains(path, "dB")
    np.testing.assert_allclose(read_gains(path, "dB", columns="ap,x+y,rssi"), GAINS[:, [0, 2, 1]])


@pytest.mark.parametrize(
    ("content", "columns", "cause"),
    [
        (NAMED, "tx,rx", "expected the port, the user and the value"),
        (NAMED, "tx,rx,level", "no column 'level'; the header has tx, rx, rssi"),
        (NAMED, "0,1,2", "no column '0'.*from 1 to 3"),
        (NAMED, "tx,1,rssi", "one column twice"),
        (BODY, "tx,rx,rssi", "with no header, give numbers"),
        ("0,1,2\n" + BODY, "1,2,3", "numeric header"),
        (NAMED.replace("-47.5", "lost"), "1,2,3", "row 4, column 3 is 'lost'"),
        (NAMED.replace("-44.5", "lost"), "tx,rx,rssi", "row 2, column 3 is 'lost'"),
        (BODY.replace("-44.5", "lost"), "1,2,3", "row 1, column 3 is 'lost'"),
        (NAMED + "AP1,UE1", "1,2,3", "ragged: row 8"),
        (NAMED + "AP1,UE1,-44,5\n", "1,2,3", "ragged: row 8"),
        (NAMED.replace(".", ","), "tx,rx,rssi", "3 names, but the rows have 4"),
        (NAMED + ",UE1,-44\n", "1,2,3", "row 8 does not say which port"),
        (NAMED.replace(",", ";") + "AP1;UE1;-1,025\n", "1,2,3", "one decimal mark"),
        (NAMED.replace("AP1,UE2", '"AP1,UE2').replace("AP2,UE2", 'AP2",UE2'), "1,2,3", "quote"),
    ],
)
def test_a_slip_is_refused_with_its_cause(write, content, columns, cause):
    with pytest.raises(ValueError, match=cause):
        read_gains(write(content), "dB", columns=columns)


def test_a_scenario_file_keeps_the_names_of_a_log(write, tmp_path):
    (tmp_path / "log.csv").write_text(NAMED)
    keys = (
        'gains_unit = "dB"\ncolumns = ["tx", "rx", 3]\nselect_users = [3, 1]\nweights = [1, 2, 3]'
    )
    scenario = load(write(f'gains = "log.csv"\n{keys}'))
    np.testing.assert_allclose(scenario.gains, GAINS[:, [2, 0]])
    assert (scenario.port_labels, scenario.user_labels) == (("AP1", "AP2"), ("UE3", "UE1"))
    assert scenario.weights.tolist() == [3, 1]


def test_coordinates_are_refused_with_the_selection_that_leaves_them_out(write):
    frame = pd.read_csv(io.StringIO(SURVEY))
    for given in [write(SURVEY), frame, frame.to_numpy()]:
        # Only headings settle which columns to suggest.
        offered = "LIST" if isinstance(given, np.ndarray) else "3-4"
        with pytest.raises(ValueError, match=rf"(?s)column 1 .*--select-ports {offered}"):
            read_gains(given, "dB", transpose=True)
        with pytest.raises(ValueError, match=rf"(?s)column 1 .*--select-users {offered}"):
            read_gains(given, "dB")
        np.testing.assert_allclose(
            read_gains(given, "dB", transpose=True, select_ports="3-4"), GAINS
        )
    with pytest.raises(ValueError, match=r"column 2 \(y\) is headed as"):
        read_gains(write(SURVEY), "dB", transpose=True, select_ports="2-4")


@pytest.mark.parametrize(
    "gains",
    [
        [[1, 0.5, 0], [2, 0.5, 1], [1, 2, 2], [0, 1, 0]],
        [[0.38, 1.14, 0.002]],
        [[0, 0, 1e-5], [0, 0, 8e-5]],
        [[26, 63, 2, 191], [28, 50, 132, 7], [82, 178, 116, 7], [135, 61, 190, 25]],
    ],
)
def test_a_matrix_with_a_chance_likeness_to_a_log_or_a_survey_is_read(gains):
    assert read_gains(gains).tolist() == gains

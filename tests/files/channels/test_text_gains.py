"""Gains in text: ordinary differences change nothing, and what is ambiguous is refused."""

import io
import re

import numpy as np
import pandas as pd
import pytest

from cvxdas import read_gains
from cvxdas.files.channels.formats import read_table
from cvxdas.files.channels.table import Layout

DB = np.array([[-61.5, -70.25, -55], [-48.1, -66, -72.5]])
LINEAR = 10 ** (DB / 10)
PLAIN = "-61.5,-70.25,-55\n-48.1,-66,-72.5\n"
NAMED = "port,Küche,Büro 2,hall\nAP 1,-61.5,-70.25,-55\nAP 2,-48.1,-66,-72.5\n"
GERMAN = PLAIN.replace(",", ";").replace(".", ",")
FRAME = pd.DataFrame(DB, columns=["a", "b", "c"])


def savetxt(values, **options):
    text = io.StringIO()
    np.savetxt(text, values, **options)
    return text.getvalue()


ORDINARY = {
    "plain": PLAIN,
    **{
        encoding: NAMED.encode(encoding)
        for encoding in ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
    },
    "mark before a number": PLAIN.encode("utf-8-sig"),
    "mac roman": NAMED.encode("mac-roman"),
    "shift-jis": ("甲,乙,丙\n" + PLAIN).encode("cp932"),
    "windows line ends": PLAIN.replace("\n", "\r\n"),
    "mac line ends": PLAIN.replace("\n", "\r"),
    "doubled line ends": PLAIN.replace("\n", "\r\r\n"),
    "no last line end": PLAIN.strip(),
    "tabs": NAMED.replace(",", "\t"),
    "spaces": PLAIN.replace(",", "   "),
    "tabs and spaces": "-61.5\t-70.25  -55\n-48.1\t-66\t-72.5\n",
    "spaces with spaced labels": "Port 1 -61.5 -70.25 -55\nPort 2 -48.1 -66 -72.5\n",
    "bars": PLAIN.replace(",", " | "),
    "comma and space": PLAIN.replace(",", ", "),
    "no-break spaces": PLAIN.replace(",", "\xa0"),
    "semicolons": PLAIN.replace(",", ";"),
    "decimal commas": GERMAN,
    "decimal commas and tabs": GERMAN.replace(";", "\t"),
    "decimal commas and spaces": GERMAN.replace(";", " "),
    "quoted decimal commas": '"-61,5","-70,25",-55\n"-48,1",-66,"-72,5"\n',
    "both decimal marks": GERMAN.replace("-70,25", "-7.025e1"),
    "code fence": f"```csv\n{PLAIN}```\n",
    "dashes for units": NAMED.replace("hall\n", "hall\n,-,-,-\n"),
    "declared separator": "sep=;\n" + GERMAN,
    "trailing delimiter": PLAIN.replace("\n", ",\n"),
    "matlab rows": PLAIN.replace(",", " ").replace("\n", ";\n"),
    "unicode minus": PLAIN.replace("-", "−"),
    "unicode minus and spaces": PLAIN.replace("-", "−").replace(",", " "),
    "fortran": "-6.15D+01 -7.025D+01 -5.5D1\n-4.81D+01 -6.6d1 -7.25D+01\n",
    "title": "RSSI of 2 ports, 3 users, May 2024\n\n" + PLAIN,
    "title ending in a number": "Run 3\n" + NAMED.replace(",", "\t"),
    "padded title": "RSSI,,,\nDate:,2024,,\n,,,\n" + NAMED + ",,,\n",
    "comments": "# a, b\n% 1,2,3\n-61.5,-70.25,-55 # near\n\n// c\n-48.1,-66,-72.5\n# end\n",
    "header": "a,b,c\n" + PLAIN,
    "header and units": "a,b,c\ndBm,dBm,dBm\n" + PLAIN,
    "header with a line break": '"a\nfirst",b,c\n' + PLAIN,
    "label with a line break": NAMED.replace("AP 1", '"AP\n1"'),
    "header of quantities": "1m,2.5m,4m\n" + PLAIN,
    "labels alone": NAMED.split("\n", 1)[1],
    "remarks": "-61.5,-70.25,-55,AP 1\n-48.1,-66,-72.5,AP 2\n",
    "two label columns": NAMED.replace("port,", "port,room,").replace("AP ", "AP,east "),
    "offset in a sheet": ",,,\n" + "".join(f",{line}\n" for line in PLAIN.split()),
    "pandas": pd.DataFrame(DB).to_csv(),
    "pandas with names": FRAME.to_csv(),
    "pandas filtered": FRAME.set_axis([17, 4]).to_csv(),
    "pandas named index": FRAME.rename_axis("antenna").to_csv(),
    "pandas german": FRAME.to_csv(sep=";", decimal=","),
    "pandas tabs": pd.DataFrame(DB).to_csv(sep="\t"),
    "pandas printed": FRAME.to_string(),
    "r": '"a" "b" "c"\n"1" -61.5 -70.25 -55\n"2" -48.1 -66 -72.5\n',
    "numpy": savetxt(DB, header="a b c"),
}


@pytest.mark.parametrize("form", ORDINARY)
def test_ordinary_differences_change_nothing(write, form):
    np.testing.assert_allclose(read_gains(write(ORDINARY[form]), "dB"), LINEAR, rtol=1e-14)


@pytest.mark.parametrize(
    ("content", "cause", "remedy"),
    [
        ("0,1,2\n" + PLAIN, "numeric header.*--header", {"header": True}),
        ("Lab, May, RSSI\n0,1,2\n" + PLAIN, "numeric header", {"header": True}),
        ("1,20,41\n" + PLAIN, "numeric header", {"header": True}),
        ("0.5,1.5,3\n" + PLAIN, "numeric header", {"header": True}),
        (NAMED.replace("Küche,Büro 2,hall", "1,2,3"), "numeric header", {"header": True}),
        (FRAME.to_csv(header=False), "index.*--label-column", {"label_column": True}),
        (FRAME.set_axis([105, 7]).to_csv(header=False), "index", {"label_column": True}),
        (FRAME.reset_index().to_csv(), "(?s)column 2.*--select-users", {"select_users": "2-4"}),
        (PLAIN.replace("\n", ",1\n"), "(?s)column 4.*--select-users", {"select_users": "1-3"}),
        (NAMED + "Mean,-54,-68,-63\n", "(?s)row 4.*--select-ports", {"select_ports": [1, 2]}),
        (PLAIN + "-50,,-60\n", "row 3, column 2 is empty", {"select_ports": "1-2"}),
        (NAMED.replace("AP 2", "7"), "row 2, column 1.*--label-column", {"label_column": True}),
    ],
)
def test_ambiguity_names_the_option_that_settles_it(write, content, cause, remedy):
    with pytest.raises(ValueError, match=cause):
        read_gains(write(content), "dB")
    np.testing.assert_allclose(read_gains(write(content), "dB", **remedy), LINEAR)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "no numbers"),
        ("a,b,c\n", "expected plain numbers"),
        ("-61.5,-70.25,-55\n-48.1,-66\n", "ragged: row 2 has 2 cells, but row 1 has 3"),
        ("2 3\n" + PLAIN.replace(",", " "), "ragged: row 1 has 2"),
        (NAMED.replace(",-70.25,-55", ""), "ragged: .*row 2 has 2"),
        (NAMED.replace("-61.5,-70.25,-55", ",,"), "row 2, column 2 is empty"),
        ("NaN,NaN,NaN\n" + PLAIN, "row 1, column 1 is empty or NaN"),
        ("#N/A,-60,-60\n" + PLAIN, "row 1, column 1 is empty or NaN"),
        (",-60,-60\n" + PLAIN, "row 1, column 1 is empty"),
        ("a,b,c,d\n" + PLAIN.replace("\n", ",\n"), "row 2, column 4 is empty"),
        (",0,1,2\n0,-60,-61,\n1,-62,-63,\n", "row 2, column 4 is empty"),
        ("-60,lost,-60\n" + PLAIN, "row 1, column 2 is 'lost'"),
        ("lost,-60,-60\n" + PLAIN, "row 1, column 1 is 'lost'"),
        ("-60,lost,-60\n-61,lost,-62\n", "row 1, column 2 is 'lost'"),
        ("-60dB,-60\n-61dB,-62\n", "first column"),
        ("-60,-60dB\n-61,-62dB\n", "row 1, column 2 is '-60dB'"),
        ("[-60,-61]\n[-62,-63]\n", "plain numbers"),
        ("-60 -61 -62\n" + PLAIN, "row 1 ends in 3 numbers.*one delimiter"),
        ("AP 0;-60;-61;-62\n" + NAMED.split("\n", 1)[1], "row 1 ends in 4 numbers"),
        ("s,a,b\n0.1,-60,-61\n0.2,-62,-63\n", r"column 1 \(s\) lies"),
        ("a,b,Time (s)\n-60,-61,-0.1\n-62,-63,0.2\n", "column 3 .*time"),
        (PLAIN + "second run\n" + PLAIN, "ragged: row 3"),
        ("-61,5;-1.025\n-48,1;-66\n", "one decimal mark"),
        ("-61.5;-1,025\n-48.1;-66\n", "one decimal mark"),
        ("1,234;5\n2,500;7\n", "decimals or thousands"),
        ("-61,5,-70,25\n-48,1,-66,0\n", "may separate columns or mark decimals"),
        ('"AP 1,-60,-61\n"AP 2",-62,-63\nAP 3,-64,-65\n', "row 1 opens a quote"),
        ("   1.0e+02 *\n\n  -0.615  -0.702\n", "common factor"),
        ("# name: a\n-60 -61\n# name: b\n-62 -63\n", "several Octave variables"),
        ("-60,10²\n-61,-62\n", "row 1, column 2"),
        ("-60,inf\n-61,-62\n", "row 1, column 2 is too large"),
        (b"\x00\x01\x02\x00\x00\xff\x00\x00\x07", "not text"),
    ],
)
def test_a_damaged_file_is_refused_with_its_cause(write, content, cause):
    with pytest.raises(ValueError, match=f"given: .*{cause}"):
        read_gains(write(content), "dB")


def test_a_selection_does_not_turn_an_index_into_gains(write):
    with pytest.raises(ValueError, match=r"column 2 \(index\) is headed as an index"):
        read_gains(write(FRAME.reset_index().to_csv()), "dB", select_users="1-3")
    named_max = write(NAMED.replace("Küche", "Max"))
    np.testing.assert_allclose(read_gains(named_max, "dB", select_users="1-3"), LINEAR)


def test_one_column_of_decimal_commas(write):
    path = write("0,001\n0,002\n")
    with pytest.raises(ValueError, match="--decimal"):
        read_gains(path)
    assert read_gains(path, decimal="comma").tolist() == [[0.001], [0.002]]


def test_whole_numbers_can_be_declared_to_be_gains(write):
    gains = read_gains(write("1,2,3\n2,5,6\n"), header=False, label_column=False)
    assert gains.tolist() == [[1, 2, 3], [2, 5, 6]]


@pytest.mark.parametrize("unit", ["linear", "amplitude"])
def test_decibels_are_not_taken_for_another_unit(write, unit):
    with pytest.raises(ValueError, match=r"row 1, column 1 is negative.*--gains-unit dB"):
        read_gains(write(PLAIN), unit)


def test_units_offset_transpose_and_selection(write):
    assert read_gains(write("0.5,-0.25\n"), "amplitude").tolist() == [[0.25, 0.0625]]
    gains = read_gains(write(PLAIN), "db", offset=-20, transpose=True, select_ports="3,1")
    np.testing.assert_allclose(gains, LINEAR.T[[2, 0]] / 100)
    gains = read_gains(write("-60,\n-inf,-30\n"), "dB", missing="zero")
    np.testing.assert_allclose(gains, [[1e-6, 0], [0, 1e-3]])


@pytest.mark.parametrize(
    "selection", ["0", "4", "2-1", "1,1", "", "a", [1.5], [True], "1-99999999"]
)
def test_a_bad_selection_is_refused(write, selection):
    with pytest.raises(ValueError, match="select_users"):
        read_gains(write(PLAIN), "dB", select_users=selection)


COEFFICIENTS = np.array([[1e-3 + 2e-3j, -3e-3 - 4e-3j], [5e-3j, 6e-3]])


@pytest.mark.parametrize(
    "content",
    [
        "1e-3+2e-3i,-3e-3-4e-3i\n5e-3i,6e-3\n",
        "0.0010 + 0.0020i  -0.0030 - 0.0040i\n0.0000 + 0.0050i   0.0060 + 0.0000i\n",
        "0,001+0,002i;-0,003-0,004i\n0+0,005i;0,006\n",
        savetxt(COEFFICIENTS),
        savetxt(COEFFICIENTS, delimiter=","),
        pd.DataFrame(COEFFICIENTS).to_csv(),
    ],
)
def test_complex_entries_are_coefficients(write, content):
    np.testing.assert_allclose(read_gains(write(content)), [[5e-6, 25e-6], [25e-6, 36e-6]])


def test_a_detached_imaginary_part_is_refused(write):
    with pytest.raises(ValueError, match="one number or two"):
        read_gains(write("0.1 +0.2i 0.3 -0.4i\n"))


def test_labels_and_notes(write):
    table = read_table(write("Lab\n" + NAMED.replace("hall", "Küche")), Layout())
    assert table.axes[0].labels == ["AP 1", "AP 2"]
    assert table.columns.labels == ["Küche (1)", "Büro 2", "Küche (3)"]
    assert table.notes == ("row 2 is a header", "column 1 holds labels", "skipped title row 1")


@pytest.mark.filterwarnings("ignore:.*leave it and any like it out")
def test_random_frames_are_read_rightly_or_refused_with_a_flag(write):
    """Only numeric names with nothing to mark them, and a lone decimal comma, may be refused."""
    rng = np.random.default_rng(0)
    for _ in range(400):
        ports, users = rng.integers(1, 6, 2)
        decibels = -rng.uniform(20, 90, (ports, users)).round(rng.choice([0, 2]))
        unit = rng.choice(["dB", "linear"])
        frame = pd.DataFrame(decibels if unit == "dB" else 10 ** (decibels / 10))
        named_users, named_ports, header, index = map(bool, rng.integers(0, 2, 4))
        if named_users:
            frame.columns = [f"user {k + 1}" for k in range(users)]
        if named_ports:
            frame.index = [f"AP-{i}" for i in range(ports)]
        separator = rng.choice([",", ";", "\t", " "])
        mark = "," if separator == ";" else "."
        text = frame.to_csv(sep=separator, decimal=mark, header=header, index=index)
        text = rng.choice(["", "# made today\n", "Gains as measured in the lab today\n\n"]) + text
        is_ambiguous = (header and not named_users) or (index and not named_ports)
        try:
            gains = read_gains(write(text), unit)
        except ValueError as error:
            assert is_ambiguous or (mark == "," and users == 1), f"{text}\n{error}"
            assert re.search("--header|--label-column|--decimal", str(error)), f"{text}\n{error}"
        else:
            np.testing.assert_allclose(gains, 10 ** (decibels / 10), err_msg=text, strict=True)


def test_a_comment_that_holds_a_whole_row_is_mentioned(tmp_path):
    path = tmp_path / "gains.csv"
    path.write_text("# measured in 2024\nnorth,1e-4,2e-4\n#2,3e-4,4e-4\nsouth,5e-4,6e-4\n")
    assert read_table(path, Layout()).notes[-1] == "skipped comment row 3"

import pytest

from cvxdas.system.units import format_quantity, parse_quantity, split_quantities


@pytest.mark.parametrize(
    ("text", "kind", "value"),
    [
        ("-104dBm", "power", 3.98107170553e-14),
        ("−104 dbm", "power", 3.98107170553e-14),
        ("10 dBW", "power", 10),
        (" 6 ", "power", 6),
        ("0.2 mW", "power", 2e-4),
        ("0.2mw", "power", 2e-4),
        ("0.2 MW", "power", 2e5),
        ("0.2 Mw", "power", 2e5),
        ("200 µW", "energy", 2e-4),
        ("200\xa0μJ", "energy", 2e-4),
        ("200uW", "energy", 2e-4),
        (".2 mJ", "energy", 2e-4),
        ("1E1 nW", "energy", 1e-8),
        ("60%", "number", 0.6),
        ("-20 dB", "decibels", -20),
    ],
)
def test_quantities_as_people_type_them(text, kind, value):
    assert parse_quantity(text, kind, "field") == pytest.approx(value, rel=1e-11, abs=0)


@pytest.mark.parametrize(
    "text", ["", "W", "nan", "inf", "0,2 mW", "1,000", "1 000", "3 dB", "2 mJ", "2 m", "10²", "1_0"]
)
def test_what_is_no_power_is_refused_by_name(text):
    with pytest.raises(ValueError, match=r"^max_power: "):
        parse_quantity(text, "power", "max_power")


@pytest.mark.parametrize(
    ("text", "parts"),
    [
        ("0.2 mW", "0.2 mW"),
        ("1,2,1", ["1", "2", "1"]),
        ("[1 2.5 1e-3]", ["1", "2.5", "1e-3"]),
        ("-104dBm; -100 dBm", ["-104dBm", "-100 dBm"]),
    ],
)
def test_lists(text, parts):
    assert split_quantities(text, "field") == parts


@pytest.mark.parametrize("text", ["0,2 mW", "-104,5dBm", "0,1 mW,0,2 mW", "0,1;0,2", "0,05"])
def test_a_decimal_comma_never_makes_a_list(text):
    with pytest.raises(ValueError, match="decimal point"):
        split_quantities(text, "field")


@pytest.mark.parametrize(
    ("value", "text"),
    [(2e-4, "200 µW"), (0.99999, "1 W"), (0, "0 W"), (1234.5, "1.234 kW"), (3e-18, "0.003 fW")],
)
def test_a_quantity_is_shown_with_the_prefix_that_reads_best(value, text):
    assert format_quantity(value, "W") == text

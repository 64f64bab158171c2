import math
import pickle
from html.parser import HTMLParser

import pytest
from hypothesis import given
from hypothesis import strategies as st

from exactlogit._messages import format_names, format_number
from exactlogit._results.text import (
    Summary,
    format_level,
    format_log_pvalue,
    format_pvalue,
    format_ratio,
    format_short_pvalue,
)
from exactlogit._validation import check_alpha


@pytest.mark.parametrize(
    ("value", "text"),
    [
        (0.0, "0"),
        (-1.23456, "-1.235"),
        (9.99996, "10.00"),
        (0.00012346, "0.0001235"),
        (123456.7, "123457"),
        (2.5e-7, "2.500e-07"),
        (3e12, "3.000e+12"),
        (math.inf, "inf"),
        (-math.inf, "-inf"),
        (math.nan, "n/a"),
    ],
)
def test_numbers(value, text):
    assert format_number(value) == text


@given(st.floats(-1e300, 1e300, allow_subnormal=False))
def test_numbers_keep_four_digits(value):
    assert float(format_number(value)) == pytest.approx(value, rel=5.1e-4, abs=0)


@given(st.floats(-299, -4.01))
def test_small_pvalues_of_a_test_keep_their_size(exponent):
    bound, size = format_log_pvalue(exponent * math.log(10)).split()
    assert bound == "<0.0001"
    assert float(size.strip("()")) == pytest.approx(10**exponent, rel=0.0051, abs=0)


def test_pvalues_have_one_style():
    assert [format_pvalue(p) for p in (1, 0.5, 0.00061, 1e-5, 0.0)] == ["1.0000", "0.5000", "0.0006", *["<0.0001"] * 2]


@pytest.mark.parametrize(
    ("pvalue", "text"),
    [(1, "1.00"), (0.287, "0.29"), (0.0742, "0.074"), (0.05, "0.050"), (0.04996, "0.04996"), (0.0009, "<0.001")],
)
def test_a_short_pvalue_stays_on_its_side_of_alpha(pvalue, text):
    assert format_short_pvalue(math.log(pvalue), 0.05) == text


@pytest.mark.parametrize(
    ("log_ratio", "text"),
    [
        (-math.inf, "0"),
        (-1000, "5e-435"),
        (math.log(0.0031), "0.003"),
        (math.log(0.0097), "0.01"),
        (math.log(54.046), "54.05"),
        (math.log(2.5e7), "2.5e+07"),
        (1000, "2.0e+434"),
        (math.inf, "inf"),
        (math.nan, "n/a"),
    ],
)
def test_a_finite_log_ratio_never_reads_as_zero_or_infinite(log_ratio, text):
    assert format_ratio(log_ratio, 2) == text


def test_levels_and_lists():
    assert [format_level(alpha) for alpha in (0.05, 0.001, 1e-8)] == ["95%", "99.9%", "99.999999%"]
    assert [format_names("abc"[:count]) for count in range(4)] == ["", "a", "a and b", "a, b and c"]
    assert format_names("abcdef", most=2) == "a, b and 4 others"


@pytest.mark.parametrize("alpha", [0, 1, 95, -0.1, math.nan, "0.05", None, True])
def test_bad_alpha(alpha):
    with pytest.raises((ValueError, TypeError), match="alpha"):
        check_alpha(alpha)


def test_text_layout():
    rows = [["年齢", "1.5"], ["dose", "-inf"]]
    summary = Summary("Title", [("Rows", 3), ("Outcome", "y")], ["", "Estimate"], rows, ["A note."])
    assert str(summary).splitlines() == [
        "Title",
        "=" * 72,
        "Rows:     3",
        "Outcome:  y",
        "",
        "      Estimate",
        "-" * 72,
        "年齢       1.5",
        "dose      -inf",
        "-" * 72,
        "* A note.",
    ]
    assert repr(pickle.loads(pickle.dumps(summary))) == str(summary)


def test_names_stay_text_in_html():
    name = '<b>dose</b> & "$5 to $9"'
    tags, texts = set(), []
    parser = HTMLParser()
    parser.handle_starttag = lambda tag, _: tags.add(tag)
    parser.handle_data = texts.append
    parser.feed(Summary(name, [(name, name)], [name], [[name]], [name])._repr_html_())
    assert "b" not in tags
    assert "".join(texts).count(name) == 6
    assert max(text.count("$") for text in texts) == 1


def test_a_line_break_in_a_name_does_not_break_the_table():
    assert "dose\\n(mg)  1" in str(Summary("Title", header=["", "n"], rows=[["dose\n(mg)", "1"]]))

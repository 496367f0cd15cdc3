"""Every estimate shows its three numbers, with any marks beside them."""

import re

import pytest

from calib.formatting import three_numbers
from calib.inference.judging.marks import legend, letters
from calib.inference.judging.statements import brief, estimate


def row(verdict="informed", known="both", caveats=""):
    numbers = {"median": 0.5, "lower": 0.25, "upper": 1.5, "unit": "L/g/d"}
    return numbers | {"verdict": verdict, "known": known, "caveats": caveats}


@pytest.mark.parametrize(
    ("judged", "marks"),
    [
        (row(), ""),
        (row("mostly prior", "upper"), "[L]"),
        (row("mostly prior", "lower"), "[U]"),
        (row("mostly prior", "neither"), "[P]"),
        (row("mostly prior", "both"), "[W]"),
        (row("mostly prior", "lower", "growth"), "[U,G]"),
        (row("at a bound"), "[B]"),
        (row("prior conflict"), "[C]"),
        (row("mostly prior", "neither", "trend"), "[F]"),
        (row("mostly prior", "neither", "unconverged;trend"), "[N,F]"),
    ],
)
def test_a_mark_never_replaces_the_numbers(judged, marks):
    assert letters(judged) == marks
    assert brief(judged) == f"0.500 (0.25 to 1.5) {marks}".strip()
    assert "0.500 L/g/d (95% credible interval 0.25 to 1.5)" in estimate(judged, "ku")
    explained = [line[1] for line in legend([judged, judged])]
    assert explained == re.findall("[A-Z]", marks)


def test_a_narrow_interval_gets_the_digits_that_show_it():
    assert three_numbers({"median": 1.004, "lower": 1.001, "upper": 1.008}) == (
        "1.004",
        "1.001",
        "1.008",
    )


def test_jiulongs_21_rate_constants_fit_a_narrow_terminal(jiulong_fit):
    lines = repr(jiulong_fit).splitlines()
    assert max(map(len, lines)) <= 80
    table = jiulong_fit.parameters.query("parameter in ('ku', 'kf', 'ke')")
    assert len(table) == 21
    for line, wanted in zip(lines[2:], table.itertuples(), strict=False):
        analyte, name, _, median, lower, _, upper, *_ = line.split()
        assert (analyte, name) == (wanted.analyte, wanted.parameter)
        numbers = [float(text) for text in (median, lower, upper)]
        assert numbers == pytest.approx([wanted.median, wanted.lower, wanted.upper], rel=0.05)
    assert jiulong_fit._repr_html_().count(" to ") >= 21

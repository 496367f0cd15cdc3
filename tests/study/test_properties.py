"""Whatever is written, the reader gives those values back or raises an input error."""

import csv
import datetime as dt
import io
from contextlib import suppress
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st
from study.making import TISSUE, WATER, load, load_files, tissue_of, workbook

from calib import InputError
from calib.tables.cells import plain_numbers, read_number, write_number

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    max_examples=150,
    suppress_health_check=[HealthCheck.too_slow],
)
LONG_WATER = "start (d),end (d),Cd (ug/L),Zn (ug/L)\n0,19000,1,1\n"
UNITS = {"µg/g": 1, "ug g-1": 1, "mg/kg dw": 1, "ppm": 1, "ng/g": 1e-3, "ppb": 1e-3, "mg/g": 1e3}
numbers = st.builds(
    lambda digits, places: Decimal(digits).scaleb(-places),
    st.integers(1, 9_999) | st.integers(1, 99_999_999),
    st.integers(0, 5),
)
cells = st.none() | st.tuples(numbers, st.booleans())


def spelled(number, style):
    """A number with a style's decimal mark and its thousands separator, if it has one."""
    return f"{number:,f}".translate({ord("."): style[0], ord(","): style[1:]})


@st.composite
def tables(draw, styles):
    """A file, and each analyte's (day, value, censored) in it."""
    days = draw(st.lists(st.integers(1, 400), min_size=1, max_size=6))
    unit, style = draw(st.sampled_from(list(UNITS))), draw(styles)
    written, texts = {}, {}
    for name in ("Cd", "Zn"):
        column = [(draw(numbers), False), *(draw(cells) for _ in days[1:])]
        pairs = zip(days, column, strict=True)
        written[name] = sorted((d, float(c[0]) * UNITS[unit], c[1]) for d, c in pairs if c)
        texts[name] = [
            ("<" if cell[1] else "") + spelled(cell[0], draw(st.sampled_from(style)))
            if cell
            else draw(st.sampled_from(["", "NA"]))
            for cell in column
        ]
    layout = draw(st.sampled_from(["wide", "units row", "long"]))
    if layout == "long":
        head = [["Day", "Analyte", "Value", "Unit"]]
        body = [[d, n, t, unit] for n in texts for d, t in zip(days, texts[n], strict=True)]
    else:
        head = [["day", f"Cadmium ({unit})", f"ZN [{unit}]"]]
        if layout == "units row":
            head = [["time", "Cd", "Zn"], ["d", unit, unit]]
        body = [list(row) for row in zip(days, *texts.values(), strict=True)]
    order = draw(st.permutations(range(len(head[0]))))
    spare = [""] * draw(st.integers(0, 2))
    rows = [[row[i] for i in order] + spare for row in (*head, *draw(st.permutations(body)))]
    rows = draw(st.sampled_from([[], [["Oysters, 2013"], []], [["Report", "17"]]])) + rows
    encoding = draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252", "gbk", "xlsx"]))
    if encoding == "xlsx":
        return workbook(a=rows), written
    csv.writer(
        text := io.StringIO(),
        delimiter=draw(st.sampled_from(",;\t")),
        quoting=draw(st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL])),
        lineterminator=draw(st.sampled_from(["\n", "\r\n"])),
    ).writerows(rows)
    return text.getvalue().replace("µ", "μ" if encoding == "gbk" else "µ").encode(encoding), written


def assert_as_written(study, written):
    for name, expected in written.items():
        got = study.sites["site1"].tissue[name]
        rows = sorted(zip(got.time, got.value, got.censored, strict=True))
        np.testing.assert_allclose(np.array(rows, float), np.array(expected, float), rtol=1e-12)


@seeded
@given(st.data(), st.sampled_from([".", ".,", ". ", ",", ",.", ", "]))
def test_a_table_with_a_stated_decimal_mark_always_reads_back(data, style):
    table, written = data.draw(tables(st.just([style])))
    assert_as_written(load(table, LONG_WATER, keys=f'decimal = "{style[0]}"'), written)


@seeded
@given(tables(st.sampled_from([["."], [","], [".,"], [". "], [", "], [".", ","]])))
def test_a_table_reads_back_or_asks_for_its_decimal_mark(table):
    try:
        study = load(table[0], LONG_WATER)
    except InputError as error:
        assert all("decimal" in f.remedy for f in error.findings if f.severity == "error")
    else:
        assert_as_written(study, table[1])


@seeded
@given(
    st.lists(st.datetimes(dt.datetime(2001, 1, 2), dt.datetime(2050, 1, 1)), min_size=1),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%y", "%d-%b-%y", "%B %d, %Y"]),
    st.sampled_from([" %H:%M", " %H:%M:00", " %I:%M %p"]),
)
def test_dates_read_back_or_ask_for_their_order(moments, day, clock):
    table = "date;Cd (ug/g)\n" + "".join(f"{m.strftime(day + clock)};1\n" for m in moments)
    minutes = [(m - dt.datetime(2001, 1, 1)) // dt.timedelta(minutes=1) for m in moments]
    try:
        study = load(table, LONG_WATER, site="start = 2001-01-01")
    except InputError as error:
        assert "date_order" in str(error) and all(m.day <= 12 for m in moments)
    else:
        days = [time for time, _ in tissue_of(study)]
        assert days == pytest.approx([m / 1440 for m in sorted(minutes)], rel=1e-12)


@seeded
@given(st.floats(allow_nan=False, allow_infinity=False), st.sampled_from(["", ".", ",", "?"]))
def test_a_written_number_has_one_reading(number, decimal):
    assert read_number(write_number(number), decimal) == number


@settings(seeded, max_examples=1000)
@given(
    st.lists(st.text("0123456789", max_size=4) | st.text("0125.,e-+_ \n", max_size=7), max_size=3),
    st.sampled_from(["", ".", ",", "?", "comma"]),
)
def test_the_quick_reading_agrees_with_the_careful_one(texts, decimal):
    for text, number in zip(texts, plain_numbers(texts, decimal), strict=True):
        assert np.isnan(number) or number == read_number(text, decimal)


STUDY = '[sites.a]\ntissue = "t.csv"\nwater = { file = "w.csv" }\ngrowth = 0.01\n'
SAMPLES = [STUDY.encode(), TISSUE.encode(), WATER.encode()]
PIECES = [*"\"',;\t\n<()[]{}=#-.:/ 09e\0µ", "2013-11-16", "ND", "1e400", "site", "unit", "true"]


@settings(seeded, max_examples=600)
@given(
    st.integers(0, 2),
    st.lists(
        st.tuples(
            st.integers(0, 70),
            st.integers(0, 6),
            st.sampled_from(PIECES).map(str.encode) | st.binary(max_size=3),
        ),
        min_size=1,
        max_size=3,
    ),
)
def test_damaged_files_give_finite_data_or_an_input_error(which, edits):
    files = list(SAMPLES)
    for at, length, new in edits:
        files[which] = files[which][:at] + new + files[which][at + length :]
    with suppress(InputError):
        frame = load_files(files[0], t=files[1], w=files[2]).to_frame()
        assert np.isfinite(frame[["start", "end", "value"]].to_numpy()).all()

"""What a workbook says through its formats and its XML. Synthetic data."""

import io
import re
import zipfile

import openpyxl
import pytest
from study.making import load, refused, values_of, workbook

from calib.lab import fit_assimilation


def formatted(rows, formats):
    book = openpyxl.load_workbook(io.BytesIO(workbook(a=rows)))
    for cell, code in formats.items():
        book.active[cell].number_format = code
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


@pytest.mark.parametrize("code", ['"<"0.00', r"\<0.0", '[<0.6]"< "0.0;0.0'])
def test_a_sign_that_is_only_a_format(code):
    book = formatted([["day", "Cd (ug/g)"], [0, 0.5], [14, 2]], {"B2": code, "B3": '0.0" µg"'})
    assert values_of(load(book)) == [(0, "<0.5"), (14, 2)]


@pytest.mark.parametrize("unit", ["", " (%)"])
def test_a_percentage_is_divided_once(tmp_path, unit):
    rows = [[0.6, 0.4], [0.62, 0.41], [0.59, 0.38]]
    cells = {f"{column}{row}": "0%" for column in "AB" for row in (2, 3, 4)}
    (tmp_path / "a.xlsx").write_bytes(
        formatted([[f"food_organic{unit}", f"faeces_organic{unit}"], *rows], cells)
    )
    (tmp_path / "a.csv").write_text(
        "food_organic,faeces_organic\n" + "\n".join(f"{a},{b}" for a, b in rows)
    )
    shown, plain = (fit_assimilation(tmp_path / name, draws=100) for name in ("a.xlsx", "a.csv"))
    assert shown.parameters["median"].tolist() == pytest.approx(plain.parameters["median"].tolist())


def test_an_error_cell_is_seen_under_a_prefix():
    data = io.BytesIO()
    book = workbook(a=[["day", "Cd (ug/g)"], [0, 1], [7, "#REF!"], [14, 2]])
    with zipfile.ZipFile(io.BytesIO(book)) as old, zipfile.ZipFile(data, "w") as new:
        for name in old.namelist():
            xml = old.read(name)
            if "worksheets/" in name:
                xml = re.sub(rb"<(/?)(?=[a-z])", rb"<\1x:", xml).replace(b"xmlns=", b"xmlns:x=")
            new.writestr(name, xml)
    with refused("row 3", "#REF!"):
        load(data.getvalue())

"""Small synthetic studies, written to disk as a user would write them."""

import io
import tempfile
from contextlib import contextmanager
from pathlib import Path

import openpyxl
import pytest

from calib import InputError, load_study

TISSUE = "day,Cd (ug/g dw)\n0,0.95\n3,2.9\n14,10.5\n"
WATER = "start (d),end (d),Cd (ug/L)\n0,7,1.5\n7,14,0.25\n"


def load(tissue=TISSUE, water=WATER, *, top="", site="", keys="", water_keys="", **others):
    """A one-site study. ``keys`` and ``water_keys`` go beside the two file names."""

    def source(name, extra):
        return f'{name} = {{ file = "{name}.csv"{extra and ", " + extra} }}\n'

    text = f"{top}\n[sites.site1]\n{source('tissue', keys)}{source('water', water_keys)}{site}\n"
    return load_files(text, tissue=tissue, water=water, **others)


def load_files(toml, **tables):
    with tempfile.TemporaryDirectory() as folder:
        files = {"study.toml": toml} | {f"{name}.csv": data for name, data in tables.items()}
        for name, data in files.items():
            Path(folder, name).write_bytes(data.encode() if isinstance(data, str) else data)
        return load_study(folder)


def tissue_of(study, analyte="Cd", site="site1"):
    readings = study.sites[site].tissue[analyte]
    return list(zip(readings.time.tolist(), readings.value.tolist(), strict=True))


def water_of(study, analyte="Cd", site="site1", route="water"):
    readings = study.sites[site].readings[analyte][route]
    return list(zip(readings.start, readings.end, readings.value, strict=True))


def said(study, severity):
    return "\n".join(str(f) for f in study.findings if f.severity == severity)


@contextmanager
def refused(*words):
    """The block must raise an input error that holds all of these words."""
    with pytest.raises(InputError) as caught:
        yield
    for word in words:
        assert word in str(caught.value)


def workbook(**sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    data = io.BytesIO()
    book.save(data)
    return data.getvalue()


def values_of(study, table="tissue"):
    """Times and values, with a non-detect as text such as "<0.5"."""
    rows = study.to_frame().query("table == @table").itertuples()
    return [(r.start, f"<{r.value:g}" if r.censored else pytest.approx(r.value)) for r in rows]


def asked(folder):
    """The warnings and errors of a study folder."""
    try:
        findings = load_study(folder).findings
    except InputError as error:
        findings = error.findings
    return [finding for finding in findings if finding.severity != "note"]

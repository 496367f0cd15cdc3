"""report.docx says what the page does, and results.xlsx holds the numbers of the CSV files."""

import re
from io import BytesIO

import docx
import lxml.html
import numpy as np
import openpyxl
import pandas as pd
import pytest
from lab.simulated import exposures
from PIL import Image

import calib
from calib.errors import InputError
from calib.report.diagram import Arrow, Box, flow_diagram
from calib.report.documents import workbook
from calib.report.documents.writing import write_documents
from calib.report.images import checked_formats

BOTH = "docx", "xlsx"


@pytest.fixture(scope="module")
def folder(small_fit, tmp_path_factory):
    out = tmp_path_factory.mktemp("documents")
    written = calib.write_results(small_fit, out, formats=BOTH)
    assert {out / "report.docx", out / "results.xlsx"} <= set(written)
    assert {path.suffix for path in (out / "figures").iterdir()} == {".png"}
    return out


def from_page(tmp_path, body, tables=None):
    page = tmp_path / "report.html"
    page.write_text(f"<html><body><main><h1>A study</h1>{body}</main></body></html>", "utf-8")
    word, book = write_documents(page, BOTH, tables or {}, [])
    return docx.Document(word), openpyxl.load_workbook(book)


def letters(text):
    return re.sub(r"\s", "", text)


def test_word_has_every_word_of_the_page(folder):
    page = lxml.html.parse(folder / "report.html").find(".//main")
    document = docx.Document(folder / "report.docx")
    said = letters("".join(document.element.xpath("//w:t/text()")))
    blocks = page.xpath(".//h2|.//h3|.//p[not(@class='jump')]|.//li|.//tr|.//caption|.//figcaption")
    assert len(blocks) > 50
    assert [x.text_content() for x in blocks if letters(x.text_content()) not in said] == []
    headings = [each.text for each in document.paragraphs if each.style.name == "Heading 1"]
    assert headings == [each.text_content() for each in page.iter("h2")]
    assert len(document.tables) == len(page.findall(".//table"))
    captions = [each for each in document.paragraphs if each.style.name == "Caption"]
    assert len(captions) == len(document.tables) + len(document.inline_shapes)


def test_figures_are_at_print_resolution(folder):
    document = docx.Document(folder / "report.docx")
    assert len(document.inline_shapes) >= 10
    for shape in document.inline_shapes:
        part = document.part.related_parts[shape._inline.xpath(".//a:blip/@r:embed")[0]]
        assert Image.open(BytesIO(part.blob)).width / shape.width.inches >= 299.9


def assert_sheets_are_the_csv_files(folder):
    sheets = pd.read_excel(folder / "results.xlsx", sheet_name=None, engine="calamine")
    about = set(sheets["About"].dropna().iloc[:, 0])
    assert next(iter(sheets)) == "About" and set(sheets) - {"About"} <= about
    tables = {path.stem: pd.read_csv(path) for path in folder.glob("*.csv")}
    assert set(sheets) - {"About", "priors"} == {name for name in tables if len(tables[name])}
    for name in set(sheets) & set(tables):
        assert list(sheets[name]) == list(tables[name])
        for column in tables[name].select_dtypes("number"):
            found = sheets[name][column].astype(float)
            np.testing.assert_allclose(found, tables[name][column], 1e-12)


def test_the_workbook_holds_the_numbers_of_the_csv_files(folder):
    assert_sheets_are_the_csv_files(folder)
    sheet = openpyxl.load_workbook(folder / "results.xlsx")["predictions"]
    assert sheet["C1"].value == "time" and sheet["C3"].data_type == "n"
    assert sheet["C3"].number_format.endswith('" d"')


def test_every_column_of_a_run_is_explained(results):
    columns = ((path.stem, x) for path in results.glob("*.csv") for x in pd.read_csv(path))
    assert [each for each in columns if not workbook.meaning_of(*each)] == []


@pytest.mark.slow
def test_an_assay_has_them_too_and_they_can_be_remade(cli, tmp_path):
    exposures(1).to_csv("uptake.csv", index=False)
    quick = "--chains", 2, "--draws", 100, "--tune", 150
    cli("lab", "influx", "uptake.csv", *quick, "--out", "out", "--format", "xlsx")
    assert_sheets_are_the_csv_files(tmp_path / "out")
    done = cli("report", "out", "--out", "uptake.html", "--format", "docx", "--format", "xlsx")
    assert "uptake-results.xlsx, uptake.docx, uptake.html" in done.out
    made = {path.name for path in tmp_path.glob("[a-z]*")}
    assert made == {"out", "uptake.csv", "uptake.html", "uptake.docx", "uptake-results.xlsx"}


def test_a_users_text_stays_text(tmp_path):
    names = ["=1+1", "007", "1-2", "https://example.org", "{=A1}", "镉 <b>&", "1e5", "TRUE"]
    table = pd.DataFrame({"site": names, "upper": np.inf})
    body = "<p>&lt;b&gt;=1+1 \x07 镉</p>"
    document, book = from_page(tmp_path, body, {"validation": table})
    assert document.paragraphs[-1].text == "<b>=1+1 镉"
    cells = book["validation"]["A"][1:]
    assert [(x.value, x.data_type, x.hyperlink) for x in cells] == [(x, "s", None) for x in names]
    assert book["validation"]["B2"].value == "inf"


def test_a_table_too_long_for_a_sheet_runs_on(tmp_path, monkeypatch):
    monkeypatch.setattr(workbook, "_MOST_ROWS", 3)
    book = from_page(tmp_path, "", {"predictions": pd.DataFrame({"time": range(7)})})[1]
    assert book.sheetnames == ["About", "predictions", "predictions 2", "predictions 3"]
    assert [x.value for sheet in book.worksheets[1:] for x in sheet["A"][1:]] == list(range(7))


def test_a_diagram_becomes_a_picture(tmp_path):
    boxes = [Box("water", "Water", source=True), Box("clam", "Clam")]
    diagram = flow_diagram(boxes, [Arrow("water", "clam", "ku")], "The web")
    document = from_page(tmp_path, f"<figure>{diagram}<figcaption>Web</figcaption></figure>")[0]
    (picture,) = (x for x in document.part.related_parts.values() if "image" in x.content_type)
    pixels = np.asarray(Image.open(BytesIO(picture.blob)).convert("L"))
    top, bottom = np.array_split(pixels < 100, 2)
    assert top.sum() > 500 and bottom.sum() > 500


def test_only_a_report_is_a_document():
    with pytest.raises(InputError, match="calib report FIT --format docx"):
        checked_formats("docx", report=False)


def test_the_methods_list_each_work_that_they_cite(folder):
    paragraphs = [each.text for each in docx.Document(folder / "report.docx").paragraphs]
    start, end = paragraphs.index("Methods"), paragraphs.index("References")
    cited = re.findall(r"([A-Z][\w-]+) (?:et al\.|& \w+) \(?\d{4}", " ".join(paragraphs[start:end]))
    listed = [each.partition(",")[0] for each in paragraphs[end:] if re.search(r"\(\d{4}\)", each)]
    assert len(cited) >= 4 and sorted(cited) == listed

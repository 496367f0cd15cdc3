"""report.docx, from the report's page."""

import re
from base64 import b64decode
from collections import Counter
from collections.abc import Iterable, Mapping
from io import BytesIO
from pathlib import Path
from typing import Any

import lxml.etree
import resvg_py
from docx.shared import Inches, Pt
from matplotlib.font_manager import findfont
from PIL import Image

from calib.figures.fonts import FONT
from calib.report.documents.page_tree import Element, text_of
from calib.report.documents.word_styles import (
    GREY,
    NOTICES,
    TEXT_WIDTH,
    WARNING,
    add_field,
    element,
    empty_document,
)
from calib.report.images import PRINT_DPI

_HEADINGS = {"h1": "Title", "h2": "Heading 1", "h3": "Heading 2", "h4": "Heading 3"}
_PARAGRAPHS = {"equation": "Equation", "legend": "Note", "quiet": "Note"}
_BLOCKS = {*_HEADINGS, "p", "div", "section", "details", "summary", "figure", "table", "ul", "ol"}
_TALLEST = Inches(8.3)
_PIXELS_PER_INCH = 96


def write_word(path: Path, content: Element, for_print: Mapping[bytes, bytes]) -> None:
    """``for_print`` gives a sharper picture for each PNG on the page."""
    writer = _Writer(empty_document(text_of(content.find("h1"))), for_print)
    writer.block(content, "Normal")
    writer.document.save(str(path))


class _Writer:
    def __init__(self, document: Any, for_print: Mapping[bytes, bytes]):
        self.document, self.for_print = document, for_print
        self.numbers: Counter[str] = Counter()

    def block(self, block: Element, style: str) -> None:
        if "notice" in block.classes:
            style = next((NOTICES[kind] for kind in NOTICES if kind in block.classes), style)
        if block.tag == "table":
            self._table(block)
        elif block.tag == "figure":
            self._figure(block)
        elif block.tag == "svg":
            self._picture(block)
        elif block.tag == "summary":
            self._summary(block)
        elif block.tag in ("ul", "ol"):
            for item in block:
                self.block(item, "List Bullet" if block.tag == "ul" else "List Number")
        elif any(child.tag in (*_BLOCKS, "svg") for child in block):
            self._plain(block.text, style)
            for child in block:
                self.block(child, style)
                self._plain(child.tail, style)
        elif text_of(block):
            if style == "Normal":
                style = next((_PARAGRAPHS[x] for x in block.classes if x in _PARAGRAPHS), style)
            style = "Note" if block.tag == "footer" else _HEADINGS.get(block.tag, style)
            _fill(self.document.add_paragraph(style=style), block)

    def _plain(self, text: str | None, style: str) -> None:
        if text and text.strip():
            self.document.add_paragraph(" ".join(text.split()), style)

    def _summary(self, summary: Element) -> None:
        """Nothing is folded on paper."""
        for part in summary if len(summary) else [summary]:
            self.block(part, "Note" if len(summary) else "Heading 3")

    def _figure(self, figure: Element) -> None:
        for part in figure:
            if part.tag == "figcaption":
                self._caption("Figure", part)
            elif part.tag == "img":
                self._picture(part)
            else:
                self.block(part, "Normal")

    def _picture(self, source: Element) -> None:
        if source.tag == "svg":
            data, name = _drawn(source), source.findtext("title", "")
        else:
            png = b64decode(source.get("src").partition(",")[2])
            data, name = self.for_print.get(png, png), source.get("alt", "")
        wide, high = Image.open(BytesIO(data)).size
        width = min(Inches(wide / PRINT_DPI), TEXT_WIDTH, int(_TALLEST * wide / high))
        run = self.document.add_paragraph(style="Figure").add_run()
        run.add_picture(BytesIO(data), width)
        run.element.xpath(".//wp:docPr")[0].set("descr", name)

    def _caption(self, kind: str, words: Element | None) -> Any:
        self.numbers[kind] += 1
        paragraph = self.document.add_paragraph(f"{kind} ", "Caption")
        add_field(paragraph, f"SEQ {kind} \\* ARABIC", str(self.numbers[kind]))
        paragraph.add_run(". ")
        if words is not None:
            _fill(paragraph, words)
        return paragraph

    def _table(self, source: Element) -> None:
        rows = [list(row) for row in source.iter("tr")]
        if not rows:
            return
        title = source.find("caption")
        if title is None:
            title = next(iter(source.xpath("preceding::*[self::h2 or self::h3][1]")), None)
        self._caption("Table", title).paragraph_format.keep_with_next = True
        widths = _column_widths(rows)
        table = self.document.add_table(0, len(widths), "Table Grid")
        table.autofit, style = False, self.document.styles["Table Text"]
        for column, width in zip(table.columns, widths, strict=True):
            column.width = width
        for cells in rows:
            row, header = table.add_row(), cells[0].getparent().getparent().tag == "thead"
            properties = row._tr.get_or_add_trPr()
            properties.append(element("w:cantSplit"))
            if header:
                properties.append(element("w:tblHeader"))
            for cell, given in zip(row.cells, cells, strict=False):
                paragraph = cell.paragraphs[0]
                paragraph.style, paragraph.paragraph_format.keep_with_next = style, header or None
                _fill(paragraph, given, ["b"] if header else [])
        self.document.add_paragraph().paragraph_format.space_after = Pt(0)


def _column_widths(rows: list[list[Element]]) -> list[int]:
    """Room for each column's longest word, and the rest in proportion to its longest cell."""
    count = max(map(len, rows))
    columns = [[text_of(row[i]) for row in rows if i < len(row)] for i in range(count)]
    words = [max(map(_width, " ".join(texts).split()), default=0) for texts in columns]
    least = [1.2 * min(longest, 20) + 3 for longest in words]
    lengths = [min(max(map(len, texts[1:] or texts)), 70) + 3 for texts in columns]
    # About 100 characters fit across the page.
    spare = max(100 - sum(least), 0)
    wanted = [max(a - b, 1) for a, b in zip(lengths, least, strict=True)]
    shares = [a + spare * b / sum(wanted) for a, b in zip(least, wanted, strict=True)]
    return [int(TEXT_WIDTH * share / sum(shares)) for share in shares]


def _width(word: str) -> float:
    """In average letters. A capital is wider, and an abbreviation such as NRMSE must not break."""
    return len(word) + 0.4 * sum(letter.isupper() for letter in word)


def _fill(paragraph: Any, source: Element, looks: Iterable[str] = ()) -> None:
    """Add an element's words, with white space as a browser shows it."""
    pieces = _pieces(source, {*looks})
    after_space = True
    for place, (text, own) in enumerate(pieces):
        text = text.lstrip(" ") if after_space else text
        if not any(later.strip() for later, _ in pieces[place + 1 :]):
            text = text.rstrip()
        if text:
            _style_run(paragraph.add_run(text), own)
            after_space = text[-1] in " \n"


def _pieces(source: Element, looks: set[str]) -> list[tuple[str, set[str]]]:
    """Each run of text, with the tags and classes around it."""
    if source.tag == "br":
        return [("\n", looks)]
    looks = {*looks, source.tag, *source.classes}
    pieces = [(re.sub(r"[ \t\r\n]+", " ", source.text or ""), looks)]
    for child in source:
        pieces += _pieces(child, looks)
        pieces.append((re.sub(r"[ \t\r\n]+", " ", child.tail or ""), looks))
    return pieces


def _style_run(run: Any, looks: set[str]) -> None:
    if looks & {"b", "strong", "headline", "flag"} and not looks & {"gloss", "unit"}:
        run.bold = True
    if looks & {"i", "em"}:
        run.italic = True
    if looks & {"sub", "sup"}:
        setattr(run.font, "subscript" if "sub" in looks else "superscript", True)
    if "code" in looks:
        run.font.name = "Consolas"
    if looks & {"flag", "mark"}:
        run.font.color.rgb = WARNING
    elif looks & {"gloss", "small"}:
        run.font.color.rgb = GREY


def _drawn(diagram: Element) -> bytes:
    """An inline SVG as a PNG file, since not every version of Word shows SVG."""
    text = lxml.etree.tostring(diagram, encoding="unicode", with_tail=False)
    # An HTML parser puts every name in lower case, and SVG tells the cases apart.
    for name in ("viewBox", "refX", "refY", "markerWidth", "markerHeight"):
        text = re.sub(rf'(<[^<>]* ){name.lower()}="', rf'\g<1>{name}="', text)
    text = re.sub(r"^<svg", '<svg xmlns="http://www.w3.org/2000/svg"', text)
    fonts = [findfont(f"{FONT}:weight={weight}") for weight in ("normal", "bold")]
    zoom = PRINT_DPI / _PIXELS_PER_INCH
    return bytes(
        resvg_py.svg_to_bytes(
            text, background="white", zoom=zoom, font_family=FONT, font_files=[*map(str, fonts)]
        )
    )

"""The documents that go beside a report's page."""

from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path

import pandas as pd

from calib.report.images import Images

_NAMES = {"docx": "report.docx", "xlsx": "results.xlsx"}


def document_names(formats: Sequence[str], page: str = "report.html") -> dict[str, str]:
    """The file for each document among ``formats``. A page that the user named lends its name."""
    stem = Path(page).stem
    # The user's own data may well be in a workbook of that name.
    names = _NAMES if stem == "report" else {"docx": f"{stem}.docx", "xlsx": f"{stem}-results.xlsx"}
    return {kind: name for kind, name in names.items() if kind in formats}


def documents_beside(page: Path, formats: Sequence[str]) -> dict[str, Path]:
    """Where each document among ``formats`` goes."""
    return {kind: page.parent / name for kind, name in document_names(formats, page.name).items()}


def write_documents(
    page: Path, formats: Sequence[str], tables: Mapping[str, pd.DataFrame], images: Iterable[Images]
) -> list[Path]:
    """Write those among ``formats``, from a page that is written and the tables behind it."""
    files = documents_beside(page, formats)
    if not files:
        return []
    from calib.report.documents.page_tree import read_page
    from calib.report.documents.word import write_word
    from calib.report.documents.workbook import write_workbook

    content = read_page(page)
    if "docx" in files:
        write_word(files["docx"], content, {each["png"]: each["docx"] for each in images})
    if "xlsx" in files:
        write_workbook(files["xlsx"], content, tables)
    return list(files.values())

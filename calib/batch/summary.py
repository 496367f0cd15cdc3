"""What became of each study of a batch: told as it happens, and kept for summary.csv."""

import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import pandas as pd

from calib.errors import InputError
from calib.progress import Progress, Step
from calib.report.images import file_stems
from calib.study.study import Study

# Stands between a study's warnings, in their cell.
BETWEEN_WARNINGS = " | "
_FIRST = ("study", "analyte", "status", "converged", "synthetic", "folder", "message")
_LAST = ("warnings", "dropped_analytes")
Rows = list[dict[str, Any]]


class Summary:
    """``studies`` holds those that could be read, and ``folders`` the name of each one's folder."""

    def __init__(self, labels: Sequence[str], progress: Progress):
        self.labels, self.folders = labels, file_stems(labels)
        self.studies: dict[str, Study] = {}
        self._progress = progress
        self._rows: dict[str, Rows] = {}
        if callable(progress):
            progress(Step("Studies", total=len(labels)))

    def settle(self, label: str, status: str, rows: Rows) -> None:
        """Record a study's outcome, and tell of it."""
        about = {"study": label, "status": status, "folder": self.folders[label]}
        news = status
        if status == "failed":
            about["folder"], news = "", f"failed: {rows[0]['message']}"
        about |= _checked(self.studies.get(label))
        self._rows[label] = [about | row for row in rows]
        done, total = len(self._rows), len(self.labels)
        if callable(self._progress):
            self._progress(Step("Studies", label, done, total, news))
        elif self._progress:
            print(f"[{done}/{total}] {label} {news}", file=sys.stderr)

    def say(self, news: str) -> None:
        """Tell of something that holds up every study."""
        if callable(self._progress):
            self._progress(Step("Studies", "", len(self._rows), len(self.labels), news))
        elif self._progress:
            print(news, file=sys.stderr, flush=True)

    @contextmanager
    def unless_it_fails(self, label: str) -> Iterator[None]:
        """An error in this block fails one study, and stops no other."""
        try:
            yield
        except Exception as error:
            if label in self._rows:
                # The progress function raised this, to stop the batch.
                raise
            kind = "" if isinstance(error, InputError) else f"{type(error).__name__}: "
            self.settle(label, "failed", [{"message": _one_line(f"{kind}{error}")}])

    def table(self) -> pd.DataFrame:
        """A row for each analyte of each study."""
        table = pd.DataFrame([row for label in self.labels for row in self._rows[label]])
        estimates = [name for name in table.columns if name not in (*_FIRST, *_LAST)]
        estimates.sort(key=lambda name: name == "caveats" or name.endswith("_known"))
        return table.reindex(columns=[*_FIRST, *estimates, *_LAST])


def _checked(study: Study | None) -> dict[str, str]:
    if study is None:
        return dict.fromkeys(_LAST, "")
    warnings = [finding for finding in study.findings if finding.severity == "warning"]
    kept = set(study.analytes).union(*study.options.metabolites.values())
    dropped = (name for finding in warnings for name in finding.analytes if name not in kept)
    return {
        "warnings": BETWEEN_WARNINGS.join(_one_line(str(finding)) for finding in warnings),
        "dropped_analytes": ", ".join(dict.fromkeys(dropped)),
    }


def _one_line(text: str) -> str:
    return " ".join(text.split())

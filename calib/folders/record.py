"""A folder's record of the files that calib wrote there."""

import json
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, field
from pathlib import Path

from calib.folders.paths import is_inside

RECORD = ".calib-files.json"
_FORMAT = 1
# The job of a write that outdates earlier results: a fit, an assay or a plan.
MAIN = "main"


@dataclass(frozen=True, eq=False)
class Result:
    """The files of one write, each with its SHA-256. An empty digest was never recorded.

    ``job`` names the kind of write, and ``shelf`` the folder in superseded/ that some of its files
    have already moved to. The other fields are those of its ``Origin``.
    """

    study: str = ""
    job: str = ""
    marks: tuple[str, ...] = ()
    data: str = ""
    analytes: tuple[str, ...] = ()
    files: Mapping[str, str] = field(default_factory=dict)
    shelf: str = ""

    def is_of(self, marks: frozenset[str]) -> bool:
        """Whether it is of this study. Results of no study, such as comparisons, are alike."""
        return not marks.isdisjoint(self.marks) or not (marks or self.marks)


def read_record(folder: Path) -> list[Result] | None:
    """None if the folder has no record that this release understands."""
    try:
        record = json.loads((folder / RECORD).read_bytes())
        results = [
            Result(
                str(each["study"]),
                str(each["job"]),
                tuple(each["marks"]),
                str(each["data"]),
                tuple(each["analytes"]),
                {name: digest for name, digest in each["files"].items() if is_inside(name)},
                shelf if is_inside(shelf := each.get("shelf", "")) else "",
            )
            for each in record["results"]
        ]
        return results if record["format"] == _FORMAT else None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        return None


def write_record(folder: Path, results: Iterable[Result]) -> None:
    """Write it straight into ``folder``."""
    record = {"format": _FORMAT, "results": [asdict(each) for each in results if each.files]}
    folder.mkdir(parents=True, exist_ok=True)
    (folder / RECORD).write_text(json.dumps(record, indent=1) + "\n", encoding="ascii")

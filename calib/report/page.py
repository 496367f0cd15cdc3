"""Self-contained HTML pages. Templates extend base.html and import parts.html."""

import struct
from base64 import b64encode
from functools import cache
from pathlib import Path
from typing import Any

import jinja2

from calib._version import __version__
from calib.analysis.criteria.sentences import assumption_label
from calib.formatting import chance, listed, percent, shown, three_numbers
from calib.inference.judging.caveats import CAVEATS, codes_in
from calib.inference.judging.marks import legend, letters


def names_a_page(out: Path) -> bool:
    """Whether the user asks for one ``.html`` file, rather than a folder."""
    return out.suffix.lower() in (".html", ".htm") and not out.is_dir()


def report_folder(out: Path) -> Path:
    """The folder that a report goes in."""
    return out.parent if names_a_page(out) else out


def write_page(path: Path, template: str, **context: Any) -> Path:
    """Fill a template from calib/report/templates. It needs at least a ``title``."""
    with path.open("w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.writelines(_environment().get_template(template).generate(**context))
    return path


@cache
def _environment() -> jinja2.Environment:
    environment = jinja2.Environment(
        loader=jinja2.FileSystemLoader(Path(__file__).parent / "templates"),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.globals["version"] = __version__
    environment.filters |= {
        "shown": shown,
        "percent": percent,
        "chance": chance,
        "listed": listed,
        "three_numbers": lambda row: three_numbers(row, shown),
        "assumption_label": assumption_label,
        "letters": letters,
        "legend": legend,
        "labels": lambda cell: [CAVEATS[code][0] for code in codes_in([cell])],
        "base64": lambda data: b64encode(data).decode(),
        "png_size": lambda data: struct.unpack(">II", data[16:24]),
    }
    return environment

"""From figures to files."""

import re
import threading
import unicodedata
from collections.abc import Iterable, Mapping, Sequence
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING

from calib.errors import InputError, suggest

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FORMATS = ("png", "svg", "pdf")
DPI = 200
_DEVICE = re.compile(r"con|prn|aux|nul|(com|lpt)\d", re.IGNORECASE)
_SETTINGS = threading.Lock()

# One figure's bytes, by format.
Images = Mapping[str, bytes]


def checked_formats(formats: str | Sequence[str]) -> tuple[str, ...]:
    """The formats to write: those asked for, and always PNG."""
    asked = [name.lower() for name in ([formats] if isinstance(formats, str) else formats)]
    for name in asked:
        if name not in FORMATS:
            raise InputError(f"Unknown figure format '{name}'.", "format", suggest(name, FORMATS))
    return tuple(dict.fromkeys(["png", *asked]))


def file_stems(names: Iterable[str]) -> dict[str, str]:
    """A stem for each name that every system accepts, and that differs by more than case."""
    stems: dict[str, str] = {}
    taken = set()
    for name in dict.fromkeys(names):
        plain = re.sub(r"[^\w-]+", "_", unicodedata.normalize("NFKC", name))[:60].strip("_-")
        stem = base = f"{plain}_" if _DEVICE.fullmatch(plain) else plain or "unnamed"
        copy = 1
        while stem.casefold() in taken:
            copy += 1
            stem = f"{base}-{copy}"
        taken.add(stem.casefold())
        stems[name] = stem
    return stems


def render(figure: "Figure", formats: Sequence[str] = ("png",)) -> dict[str, bytes]:
    """Draw a figure once for each format."""
    return {kind: _png(figure) if kind == "png" else _vector(figure, kind) for kind in formats}


def write_images(folder: Path, images: Mapping[str, Images]) -> list[Path]:
    """Write figures/<name>.<format> under ``folder``."""
    written = []
    for name, stem in file_stems(images).items():
        (folder / "figures").mkdir(exist_ok=True)
        for kind, data in images[name].items():
            written.append(folder / "figures" / f"{stem}.{kind}")
            written[-1].write_bytes(data)
    return written


def _png(figure: "Figure") -> bytes:
    from PIL import Image

    from calib.report import raster

    picture = raster.picture(figure, DPI).convert("RGB")
    # A palette is quicker to write and a third of the size, but leaves white a shade off.
    picture = picture.quantize(256, Image.Quantize.FASTOCTREE)
    picture.putpalette([255 if level > 252 else level for level in picture.getpalette() or ()])
    buffer = BytesIO()
    picture.save(buffer, "png", dpi=(DPI, DPI), compress_level=4)
    return buffer.getvalue()


def _vector(figure: "Figure", kind: str) -> bytes:
    import matplotlib
    from matplotlib.text import Text

    # Journals refuse Type 3 fonts, but fallback fonts often cannot be embedded any other way.
    one_font = all(len(text.get_fontfamily()) == 1 for text in figure.findobj(Text))
    buffer = BytesIO()
    undated = {"Date" if kind == "svg" else "CreationDate": None}
    # These two can only be set globally, so they are put back before anyone else saves.
    with _SETTINGS, matplotlib.rc_context():
        matplotlib.rcParams["pdf.fonttype"] = 42 if one_font else 3
        matplotlib.rcParams["svg.hashsalt"] = "calib"
        figure.savefig(buffer, format=kind, dpi=300, metadata=undated)
    return buffer.getvalue()

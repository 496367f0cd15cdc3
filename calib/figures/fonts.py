"""Text in figures: shown as typed, in a font that has its characters, and cut to fit."""

import textwrap
import unicodedata
from functools import cache
from typing import Any

from matplotlib import font_manager

FONT = "DejaVu Sans"
SIZE = 8.0
INK = "#1a1a1a"
_PREFERRED = (
    *("Noto Sans CJK SC", "Noto Sans CJK JP", "Microsoft YaHei", "PingFang SC"),
    *("Hiragino Sans GB", "Yu Gothic", "Malgun Gothic", "Arial Unicode MS"),
)


def literal(text: str, size: float = SIZE, inches: float | None = None) -> tuple[str, dict]:
    """A string and the keywords with which matplotlib shows it as it is, within ``inches``."""
    lines = [_drawable(line) for line in text.split("\n")]
    if inches is not None:
        lines = [shortened(line, inches, size) for line in lines]
    fonts = [font for char in "".join(lines) if (font := _font_with(char))]
    style: dict[str, Any] = {"fontfamily": list(dict.fromkeys([FONT, *fonts])), "fontsize": size}
    return "\n".join(lines), style | {"parse_math": False, "usetex": False, "color": INK}


def width(text: str, size: float = SIZE) -> float:
    """The length of a line in inches, without drawing it."""
    return sum(map(_advance, _drawable(text))) * size / 72


def shortened(text: str, inches: float, size: float = SIZE) -> str:
    """The text, without its middle if it is too long: names often differ only at their end."""
    short, keep = text, min(len(text), 400)
    while keep > 2 and width(short, size) > inches:
        keep -= 1
        short = f"{text[: keep - keep // 2]}…{text[-(keep // 2) :]}"
    return short


def wrapped(text: str, inches: float, size: float = SIZE) -> list[str]:
    """The text in lines that fit."""
    for columns in range(len(text), 1, -1):
        if columns == len(text) or columns < 3 * inches * 72 / size:
            lines = textwrap.wrap(text, columns)
            if all(width(line, size) <= inches for line in lines):
                return lines
    return [text] if text else []


def _drawable(line: str) -> str:
    # A code point, unlike an empty box, still tells two names apart.
    return "".join(
        " " if char.isspace() else char if _font_with(char) else f"[U+{ord(char):04X}]"
        for char in line
    )


@cache
def _font_with(char: str) -> str | None:
    if char.isascii() or unicodedata.category(char) in ("Cc", "Cs"):
        return FONT if char.isprintable() else None
    return next((name for name in _families() if _font(name).get_char_index(ord(char))), None)


@cache
def _families() -> list[str]:
    upright = {
        font.name
        for font in font_manager.fontManager.ttflist
        if font.style == "normal" and font.weight == 400
        # These map every character to a placeholder, or cannot be scaled.
        if not any(word in font.name.replace(" ", "") for word in ("LastResort", "Emoji"))
    }
    return [FONT, *(name for name in _PREFERRED if name in upright), *sorted(upright)]


def _font(family: str) -> Any:
    properties = font_manager.FontProperties(family=[family], style="normal", weight="normal")
    return font_manager.get_font(font_manager.findfont(properties))


@cache
def _advance(char: str) -> float:
    """In ems, with a little to spare."""
    if _font_with(char) != FONT:
        return 1.05
    font = _font(FONT)
    font.set_size(100, 72)
    return 1.02 * font.load_char(ord(char)).linearHoriAdvance / 65536 / 100

"""A figure's pixels. Ticks and lettering are most of that work, so both take a short cut."""

from functools import lru_cache, partial
from itertools import compress
from math import ceil, cos, radians, sin
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg, RendererAgg
from matplotlib.figure import Figure
from matplotlib.font_manager import FontProperties
from matplotlib.ticker import FuncFormatter, NullLocator
from PIL import Image

# Pixels of room round a label, for strokes that overhang its measured box.
_SPARE = 6


def picture(figure: Figure, dpi: int) -> Image.Image:
    """Draw a figure, and leave it as it was."""
    before, own_canvas = figure.dpi, figure.canvas
    plain: list[Any] = [a for axes in figure.axes for a in (axes.xaxis, axes.yaxis) if _is_plain(a)]
    try:
        figure.set_dpi(dpi)
        renderer = _Renderer(*FigureCanvasAgg(figure).get_width_height(physical=True), dpi)
        for axis in plain:
            axis.draw = partial(_draw_axis, axis)
        figure.draw(renderer)
    finally:
        for axis in plain:
            vars(axis).pop("draw", None)
        figure.set_dpi(before)
        figure.set_canvas(own_canvas)
    pixels = renderer.buffer_rgba()
    return Image.frombuffer("RGBA", pixels.shape[1::-1], pixels, "raw", "RGBA", 0, 1)


def _is_plain(axis: Any) -> bool:
    """Whether its ticks are all alike, and nothing is placed by measuring them."""
    return (
        axis.get_visible()
        and len(axis.majorTicks) == 1
        and isinstance(axis.get_major_formatter(), FuncFormatter)
        and isinstance(axis.get_minor_locator(), NullLocator)
        and not getattr(axis, "_autolabelpos", True)
    )


def _draw_axis(axis: Any, renderer: RendererAgg) -> None:
    """matplotlib builds some twenty objects for each tick. Here one tick moves along the axis."""
    tick, places = axis.majorTicks[0], np.asarray(axis.get_majorticklocs(), dtype=float)
    along = axis.get_transform().transform
    low, high = sorted(along(axis.get_view_interval()))
    inside = np.abs(along(places) - (low + high) / 2) <= (0.5 + 1e-10) * (high - low)
    labels = axis.get_major_formatter().format_ticks(places)
    for place, label in compress(zip(places, labels, strict=True), inside):
        tick.update_position(place)
        tick.label1.set_text(label)
        tick.label2.set_text(label)
        tick.draw(renderer)
    axis.label.draw(renderer)


class _Renderer(RendererAgg):
    """Sets each different label once, and then stamps it at the nearest whole pixel."""

    def get_text_width_height_descent(self, s: str, prop: FontProperties, ismath: Any) -> Any:
        return _extent(s, prop.copy(), ismath, self.dpi)

    def draw_text(
        self,
        gc: Any,
        x: float,
        y: float,
        s: str,
        prop: FontProperties,
        angle: float,
        ismath: Any = False,
        mtext: Any = None,
    ) -> None:
        stamp, left, down = _stamp(s, prop.copy(), angle, ismath, gc.get_rgb(), self.dpi)
        self.draw_image(gc, round(x) - left, int(self.height) - round(y) - down, stamp)


@lru_cache(4096)
def _extent(text: str, font: FontProperties, ismath: Any, dpi: float) -> Any:
    return RendererAgg(1, 1, dpi).get_text_width_height_descent(text, font, ismath)


@lru_cache(1024)
def _stamp(
    text: str, font: FontProperties, angle: float, ismath: Any, colour: Any, dpi: float
) -> tuple[np.ndarray, int, int]:
    """A label's pixels, and how far they reach left of and below the start of its baseline."""
    width, height, descent = _extent(text, font, ismath, dpi)
    corners = np.array([(x, y) for x in (0, width) for y in (-descent, height - descent)])
    c, s = cos(radians(angle)), sin(radians(angle))
    corners = corners @ [[c, s], [-s, c]]
    left, down = (ceil(_SPARE - x) for x in corners.min(axis=0))
    right, up = (ceil(_SPARE + x) for x in corners.max(axis=0))
    renderer = RendererAgg(left + right, down + up, dpi)
    gc = renderer.new_gc()
    gc.set_foreground(colour)
    renderer.draw_text(gc, left, up, text, font, angle, ismath)
    return np.asarray(renderer.buffer_rgba())[::-1].copy(), left, down

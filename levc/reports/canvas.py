"""Drawing with matplotlib: one style, the same bytes on every run, and names that stay text."""

from __future__ import annotations

import io
import re
import threading
import warnings
from collections.abc import Callable, Sequence
from itertools import pairwise
from typing import Any, Literal

import matplotlib
from matplotlib import font_manager, style
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure, FigureBase
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text
from matplotlib.ticker import Formatter, MaxNLocator

from levc.dsl.syntax.width import text_width
from levc.text import harmless

INK, GREY, RULE = "#1c2430", "#5b6675", "#e1e5ea"
BLUE, PALE_BLUE, RUST, PALE_RUST = "#1f4e79", "#a9c6e2", "#b4470f", "#f2c9ac"
WIDE, NARROW = 8.6, 3.7  # inches: a page, and a phone

_FONT = "DejaVu Sans"  # ships with matplotlib, so that a plot is the same on every machine
_STYLE: dict[Any, Any] = {
    "font.family": _FONT,
    "font.size": 9,
    "text.parse_math": False,
    "text.color": INK,
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.linewidth": 0.7,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": 9.5,
    "axes.titleweight": "bold",
    "axes.titlelocation": "left",
    "axes.axisbelow": True,
    "axes.grid": True,
    "grid.color": RULE,
    "grid.linewidth": 0.6,
    "xtick.color": GREY,
    "ytick.color": GREY,
    "xtick.labelsize": 8.5,
    "ytick.labelsize": 8.5,
    "legend.frameon": False,
    "legend.fontsize": 8.5,
    "lines.linewidth": 1.5,
    "hatch.linewidth": 0.5,
    "figure.constrained_layout.use": True,
    "svg.fonttype": "none",
    "svg.hashsalt": "levc",
}
# matplotlib takes some settings only from its global table. They are put back after each drawing.
_ONE_AT_A_TIME = threading.RLock()

Drawing = Callable[[Figure], None]  # is given a figure of some width, and sets its height


def rendered(draw: Drawing, format: Literal["png", "svg"], inches: float = WIDE) -> bytes:
    stream = io.BytesIO()
    with _ONE_AT_A_TIME, style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from|Matplotlib currently does not support")
        figure = Figure(figsize=(inches, 3))
        draw(figure)
        if format == "png":  # whoever shows an SVG file finds the fonts
            _find_fonts(figure)
        unstamped = (
            {"Software": None} if format == "png" else dict.fromkeys(("Date", "Creator", "Format", "Type"))
        )
        figure.savefig(stream, format=format, dpi=220, metadata=unstamped)
    if format == "png":
        return stream.getvalue()
    # The text was measured in a wide font, so any usual one fits in its place.
    opening, fonts = b'<style type="text/css">', b"text{font-family:Helvetica,Arial,sans-serif !important}"
    image = stream.getvalue().replace(opening, opening + fonts, 1)
    # Hundredths of a point are finer than any printer, and make the file much smaller.
    return re.sub(rb'<path d="[^"]*', lambda path: re.sub(rb"(?<=\.\d\d)\d+|\n", b"", path[0]), image)


def _find_fonts(figure: Figure) -> None:
    """For the letters that the bundled font lacks, fall back on whichever installed fonts have them."""
    texts = figure.findobj(Text)
    letters = {ord(letter) for text in texts for letter in text.get_text()} - {ord("\n")}
    missing, families = letters - set(FT2Font(font_manager.findfont(_FONT)).get_charmap()), [_FONT]
    for entry in sorted(font_manager.fontManager.ttflist, key=lambda entry: entry.fname):
        if not missing:
            break
        bundled = entry.fname.startswith(matplotlib.get_data_path())
        if bundled or entry.style != "normal" or entry.weight != 400:
            continue
        try:
            found = missing.intersection(FT2Font(entry.fname).get_charmap())
        except (OSError, RuntimeError):  # removed or damaged since matplotlib listed it
            continue
        if found:
            missing -= found
            families.append(entry.name)
    for text in texts:
        if not text.get_text().isascii():
            text.set_fontfamily(families)


def is_narrow(figure: Figure) -> bool:
    return bool(figure.get_figwidth() < 5)


def label(text: str, longest: int = 26) -> str:
    """A long name keeps both ends, since names often differ only at one."""
    text = harmless(text).replace("\ufffe", "\ufffd").replace("\uffff", "\ufffd")  # XML has neither
    if text_width(text) <= longest:
        return text
    kept = max(len(text) * (longest - 1) // text_width(text), 2)
    return f"{text[: kept - kept // 3]}…{text[len(text) - kept // 3 :]}"


def legend(place: Axes | FigureBase, entries: Sequence[tuple[Artist, str]], **options: Any) -> None:
    # The words go in afterwards: some versions of matplotlib drop a label that starts with `_`.
    box = place.legend([handle for handle, _ in entries], ["-"] * len(entries), alignment="left", **options)
    for text, (_, words) in zip(box.get_texts(), entries, strict=True):
        text.set_text(words)


def narrow_columns(entries: Sequence[tuple[Artist, str]]) -> int:
    """Of a legend on a phone."""
    return 2 if all(text_width(words) <= 12 for _, words in entries) else 1


def legend_beside(axes: Axes, entries: Sequence[tuple[Artist, str]], title: str = "") -> None:
    legend(axes, entries, title=title, loc="upper left", bbox_to_anchor=(1.02, 1), borderaxespad=0)


def legend_above(axes: Axes, entries: Sequence[tuple[Artist, str]], columns: int) -> None:
    legend(
        axes,
        entries,
        loc="lower left",
        bbox_to_anchor=(0, 1.01),
        ncols=columns,
        borderaxespad=0,
        borderpad=0.2,
        columnspacing=1.4,
    )


class _Ticks(Formatter):
    """As few digits as tell the ticks apart, and never an offset in the corner."""

    def __init__(self, share: bool) -> None:
        self._share = share

    def __call__(self, x: float, pos: int | None = None) -> str:
        return self.format_ticks([x])[0]

    def format_ticks(self, values: list[float]) -> list[str]:
        numbers, unit = [float(x) * (100 if self._share else 1) for x in values], "%" * self._share
        top = max(map(abs, numbers), default=0.0)
        if top >= 1e15 or 0 < top < 1e-5:
            return [self.fix_minus(f"{x:.6g}{unit}") for x in numbers]
        for size, suffix in ((1e9, "bn"), (1e6, "m"), (1e4, "k")):
            if top >= size and not self._share:
                numbers, unit = [x / (1e3 if suffix == "k" else size) for x in numbers], suffix
                break
        step = min((abs(b - a) for a, b in pairwise(numbers)), default=1.0)
        digits = next((d for d in range(10) if all(abs(round(x, d) - x) <= step / 1e3 for x in numbers)), 10)
        return [
            self.fix_minus(f"{round(x, digits) + 0.0:,.{digits}f}{unit}") if x or self._share else "0"
            for x in numbers
        ]


def ticks(axis: Axis, share: bool, most: int = 6, whole: bool = False) -> None:
    axis.set_major_locator(MaxNLocator(most, steps=[1, 2, 5, 10], integer=whole))
    axis.set_major_formatter(_Ticks(share))

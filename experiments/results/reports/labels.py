"""Names from the user's files in figures. A name that no font can draw becomes a number."""

import contextlib
import io
import unicodedata
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from functools import cache

import matplotlib
from matplotlib import font_manager

from .style import FONTS, drawing, short_label

# Earlier versions set letters one by one from the left, which garbles Arabic or Hindi.
_JOINS_LETTERS = matplotlib.__version_info__ >= (3, 11)
_PLACEHOLDER_FONT = "lastresort"  # It has a box for every letter.
_MOST_IN_KEY = 60


@dataclass(frozen=True)
class Labels:
    """Texts that are ready to be drawn.

    fonts: the further fonts that they need, to be passed to `drawing`.
    key: a sentence for the caption that gives the names, if numbers replaced them.
    """

    texts: list[str]
    fonts: tuple[str, ...] = ()
    key: str = ""


def labels_for(
    names: Sequence[str], numbers: Sequence[int] | None = None, length: int = 18
) -> Labels:
    """Prepare names for a figure.

    If one name cannot be drawn, all become numbers, since other names may be numbers themselves.
    """
    texts = [short_label(name, length) for name in names]
    if (fonts := _fonts_for(set("".join(texts)))) is not None:
        return Labels(texts, fonts)
    texts = [str(number) for number in numbers or range(len(names))]
    # The isolates keep a name that runs from right to left apart from the numbers beside it.
    entries = [f"{text} = \u2068{name}\u2069" for text, name in zip(texts, names, strict=True)]
    listed = "; ".join(entries[:_MOST_IN_KEY]) + "; …" * (len(entries) > _MOST_IN_KEY)
    return Labels(texts, key=f" Numbers stand for names that could not be drawn: {listed}.")


def _fonts_for(letters: set[str]) -> tuple[str, ...] | None:
    """Return the further font families that these letters need, or None if some are missing."""
    if not _JOINS_LETTERS and any(map(_needs_shaping, letters)):
        return None
    missing = letters.difference(*(_drawn_by(family, letters) for family in FONTS))
    if not missing:
        return ()
    drawn = {family: _drawn_by(family, missing) for family in _installed_families()}
    fonts = []
    for family in sorted(drawn, key=lambda family: -len(drawn[family])):
        if (gained := drawn[family] & missing) and _can_be_saved(family, min(gained)):
            fonts.append(family)
            missing -= gained
    return None if missing else tuple(fonts)


def _needs_shaping(letter: str) -> bool:
    is_right_to_left = unicodedata.bidirectional(letter) in ("R", "AL")
    return is_right_to_left or (unicodedata.category(letter)[0] == "M" and letter > "\u036f")


def _drawn_by(family: str, letters: Iterable[str]) -> set[str]:
    try:
        wanted = font_manager.FontProperties(family=[family], style="normal", weight="normal")
        font = font_manager.get_font(font_manager.findfont(wanted, fallback_to_default=False))
    except (OSError, RuntimeError, ValueError):
        return set()
    return {letter for letter in letters if font.get_char_index(ord(letter))}


@cache
def _installed_families() -> list[str]:
    """List the installed font families, including those newer than matplotlib's font cache."""
    manager = font_manager.fontManager
    for path in sorted(set(font_manager.findSystemFonts()) - {f.fname for f in manager.ttflist}):
        with contextlib.suppress(OSError, RuntimeError, ValueError):
            manager.addfont(path)
    regular = {font.name for font in manager.ttflist if font.weight in (400, "normal")}
    return sorted(
        n for n in regular if not n.lower().replace(" ", "").startswith(_PLACEHOLDER_FONT)
    )


@cache
def _can_be_saved(family: str, letter: str) -> bool:
    """Try out a font, since some, such as bitmap fonts, fail only when a figure is saved."""
    try:
        with drawing(height=1, width=1, fonts=(family,)) as (figure, (axes,)):
            axes.remove()
            figure.text(0, 0, letter)
            for format in ("png", "pdf"):
                figure.savefig(io.BytesIO(), format=format)
    except Exception:
        return False
    return True

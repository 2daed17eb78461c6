"""Installed fonts, for the characters that the figures' own font lacks."""

import re
from contextlib import suppress
from functools import cache

from matplotlib import font_manager
from matplotlib.figure import Figure
from matplotlib.ft2font import FT2Font
from matplotlib.text import Text


def add_fallback_fonts(figure: Figure) -> bool:
    """Give each text the fonts that it needs. Whether any did."""
    is_changed = False
    for text in figure.findobj(Text):
        if not text.get_text().isascii() and (families := _families_for(text.get_text())):
            text.set_fontfamily(["DejaVu Sans", *families, "sans-serif"])
            is_changed = True
    return is_changed


def _families_for(text: str) -> list[str]:
    own = _characters(font_manager.findfont("DejaVu Sans"))
    lacking, families = {ord(character) for character in text if character.isprintable()} - own, []
    for path in _installed() if lacking else ():
        if lacking & _characters(path):
            lacking -= _characters(path)
            families.append(_family(path))
        if not lacking:
            break
    return families


@cache
def _installed() -> list[str]:
    """Plain sans-serif faces first. The system is asked afresh: matplotlib's own list misses fonts installed later."""

    def preference(path: str) -> tuple[bool, bool, str]:
        name = path.casefold()
        return bool(re.search("bold|italic|oblique|light|thin|black|mono", name)), "sans" not in name, path

    return sorted(
        (path for path in font_manager.findSystemFonts() if not re.search("(?i)lastresort|emoji", path)), key=preference
    )


@cache
def _characters(path: str) -> frozenset[int]:
    with suppress(OSError, RuntimeError):
        if (font := FT2Font(path)).scalable:
            return frozenset(font.get_charmap())
    return frozenset()


@cache
def _family(path: str) -> str:
    font_manager.fontManager.addfont(path)
    return FT2Font(path).family_name

"""Finding tags and attributes in XML with NumPy. A parser that calls Python for each tag takes ten times as long."""

import html
import re
from collections.abc import Iterator
from typing import IO

import numpy as np

_BLOCK_BYTES = 1 << 20  # its arrays stay in the processor's cache
_PADDING = bytes(64)  # so that looking past either end finds nothing
_LONGEST_NUMBER = 12  # characters; past every limit, and far from overflow
_ENDS_NAME = np.isin(np.arange(256), list(b" \t\r\n/>"))


class Markup:
    """A stretch of XML with whole tags. Each array has one entry for each tag that is not a closing one."""

    def __init__(self, text: bytes, prefixes: set[bytes]) -> None:
        self._text = text = text + _PADDING
        self._bytes = np.frombuffer(text, np.uint8)
        self._words = np.ndarray((len(text) - 7,), "<u8", text, strides=(1,))  # the eight bytes from each position
        starts = np.flatnonzero(self._bytes == ord("<"))
        self._starts = starts[self._bytes[starts + 1] != ord("/")]
        self._names = self._starts + 1
        self._initials = self._bytes[self._names]
        for prefix in prefixes:
            if len(prefixed := self._beginning(prefix)):
                self._names[prefixed] += len(prefix)
                self._initials = self._bytes[self._names]
        self._equals = np.flatnonzero(self._bytes == ord("="))

    def __len__(self) -> int:
        return len(self._starts)

    def named(self, *names: bytes) -> np.ndarray:
        """Which tags have one of these names, under any namespace prefix."""
        found = np.zeros(len(self._names), bool)
        for name in names:
            tags = self._beginning(name)
            found[tags] |= _ENDS_NAME[self._bytes[self._names[tags] + len(name)]]
        return found

    def having(self, *attributes: bytes) -> np.ndarray:
        """Which tags have one of these attributes."""
        found = np.zeros(len(self._names), bool)
        for attribute in attributes:
            found[self._find(attribute)[0]] = True
        return found

    def text(self, attribute: bytes, tag: int) -> str:
        tags, positions = self._find(attribute)
        start = positions[tags == tag][0]
        end = self._text.index(self._text[start - 1], start)  # the same quotation mark
        return html.unescape(self._text[start:end].decode(errors="replace"))

    def numbers(self, attribute: bytes, absent: int) -> tuple[np.ndarray, np.ndarray]:
        """An attribute's letters and digits as numbers, such as 28 and 7 for AB7."""
        tags, positions = self._find(attribute)
        letters, digits = np.zeros((2, len(tags)), np.int64)
        is_open = np.ones(len(tags), bool)
        for place in range(_LONGEST_NUMBER):
            character = self._bytes[positions + place]
            letter, digit = (character | 0x20) - ord("a"), character - ord("0")  # wrapping round if below
            is_letter, is_digit = is_open & (letter < 26), is_open & (digit < 10)
            if not (is_open := is_letter | is_digit).any():
                break
            if is_letter.any():
                letters = np.where(is_letter, letters * 26 + letter + 1, letters)
            digits = np.where(is_digit, digits * 10 + digit, digits)
        by_tag = np.full((2, len(self._names)), absent, np.int64)
        by_tag[0, tags], by_tag[1, tags] = letters, digits
        return by_tag[0], by_tag[1]

    def _beginning(self, text: bytes) -> np.ndarray:
        tags = np.flatnonzero(self._initials == text[0])
        return tags[self._holding(self._names[tags], text)] if len(text) > 1 else tags

    def _find(self, attribute: bytes) -> tuple[np.ndarray, np.ndarray]:
        """The tags with this attribute, and where its value starts in each."""
        names = self._equals[self._bytes[self._equals - 1] == attribute[-1]] - len(attribute)
        names = names[names > self._starts[0]]
        names = names[self._holding(names, attribute)]
        names = names[self._bytes[names - 1] <= ord(" ")]
        return np.searchsorted(self._starts, names) - 1, names + len(attribute) + len('="')

    def _holding(self, positions: np.ndarray, text: bytes) -> np.ndarray:
        """The indices of the positions at which this text stands."""
        kept = np.arange(len(positions))
        for place in range(0, len(text), 8):
            piece = text[place : place + 8]
            words = self._words[positions[kept] + place] & np.uint64(256 ** len(piece) - 1)
            kept = kept[words == np.uint64(int.from_bytes(piece, "little"))]
        return kept


def stretches(source: IO[bytes]) -> Iterator[Markup]:
    prefixes: set[bytes] = set()
    rest = b""
    while text := rest + (block := source.read(_BLOCK_BYTES)):
        end = text.rfind(b"<") if block else -1
        text, rest = (text[:end], text[end:]) if end > 0 else (text, b"")
        prefixes |= {prefix + b":" for prefix in re.findall(rb"xmlns:([\w.-]{1,40})", text)}
        if markup := Markup(text, prefixes):
            yield markup


def running(start: int, steps: np.ndarray, resets: np.ndarray) -> np.ndarray:
    """A count that goes on from `start` by its steps, and takes the value of each reset that is not negative."""
    total = np.cumsum(steps)
    places = np.flatnonzero(resets >= 0)
    shifts = np.concatenate(([start], resets[places] - total[places]))
    return total + np.repeat(shifts, np.diff(places, prepend=0, append=len(total)))

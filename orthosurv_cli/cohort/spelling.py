"""When two pieces of text mean the same thing, and how to quote them in a message."""

import re
import unicodedata
from string import ascii_lowercase

from orthosurv_cli.cohort.options import ReadOptions

MISSING = ("", "na", "n/a", "n.a.", "nan", "nat", "null", "<na>", "#n/a", "#na", "#null!", "\\n", ".")
# How TCGA, the GDC, SEER and Stata write that a number is missing. In a category, each is a label.
EXPORTED_MISSING = (
    *("[not available]", "[not applicable]", "[not evaluated]", "[unknown]", "[discrepancy]", "[pending]"),
    *("[completed]", "'--", "blank(s)", *(f".{letter}" for letter in ascii_lowercase)),
)
# Missing among numbers, dates or event codes, but possibly a real label in a category.
DOUBTFUL_MISSING = (
    *("none", "missing", "unknown", "unk", "?", "-", "--", "–", "—", ".."),
    *("not reported", "not available", "not applicable", "not recorded", "not known", "not done"),
    *("#div/0!", "#value!", "#ref!", "#num!", "#name?"),
    *EXPORTED_MISSING,
)
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u2060"))
# Full-width forms and typographic marks only: Unicode's compatibility form would turn 10² into 102.
_NARROW = {code + 0xFEE0: code for code in range(0x21, 0x7F)} | {ord("−"): ord("-"), ord("’"): ord("'")}
_WHOLE_NUMBER = re.compile(r"(-?\d+)[.,]0{1,2}|(-?\d+)\.0{4,}|(0|1)\.000")


def tidy(text: str) -> str:
    """Without stray spaces or invisible marks, and with one form of each accented letter."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return " ".join(text.split())


def narrowed(text: str) -> str:
    return tidy(text).translate(_NARROW)


def label_key(text: str) -> str:
    """Equal for labels that differ only in spaces, letter case or a trailing '.0'."""
    key = narrowed(text).casefold()
    whole = _WHOLE_NUMBER.fullmatch(key)
    return next(filter(None, whole.groups())) if whole else key


def name_key(text: str) -> str:
    """Equal for column names such as 'Follow up', 'follow_up' and 'FOLLOW.UP'."""
    return re.sub(r"(?<=\w)[ _.-]+(?=\w)", " ", narrowed(text).casefold())


def words(name: str) -> list[str]:
    """The lower-case words of a column name: 'patientID' gives patient and id."""
    return re.findall(r"[^\W_]+", re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name).casefold())


def missing_keys(options: ReadOptions, *, doubtful: bool = False) -> set[str]:
    usual = {*MISSING, *(DOUBTFUL_MISSING if doubtful else ())}
    kept = {label_key(text) for text in options.not_missing} - {""}
    return (usual - kept) | {label_key(text) for text in options.missing}

"""A text file's bytes, whatever their encoding or compression, to UTF-8 with plain line ends."""

import codecs
import gzip
import re
import zlib
from io import BufferedIOBase
from pathlib import Path

import numpy as np

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_KEPT_TEXT_BYTES, MAX_TEXT_BYTES
from orthosurv_cli.base.notices import notify
from orthosurv_cli.cohort.table import check_size
from orthosurv_cli.files.text_width import check_width

GZIP_MAGIC = b"\x1f\x8b"
_BLOCK_BYTES = 1 << 24
_MARKS = (  # UTF-32 first: its little-endian mark starts with UTF-16's
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8"),
)
_CODE_PAGES = ["cp1250", "cp1251", "cp1252", "cp1253", "cp1254", "cp1255", "cp1256", "cp1257"]
_EAST_ASIAN = ["cp932", "cp949", "gbk", "big5"]


def read_as_utf8(path: Path, encoding: str | None) -> bytes:
    raw = _read_bytes(path)
    marked = next((name for mark, name in _MARKS if raw.startswith(mark)), None)
    if chosen := marked or encoding or _unmarked_utf16(raw):
        raw = _convert(path, raw, chosen)
    if (position := raw.find(b"\0")) >= 0:
        raise InputError(
            f"{path} is not plain text: line {_line_of(raw, position)} holds a NUL byte. Save it again as "
            f"CSV or, if it is UTF-16, give {option('encoding', 'utf-16-le')} or utf-16-be."
        )
    if not chosen and not raw.isascii():
        try:
            raw.decode()
        except UnicodeDecodeError as error:
            raw = _convert_code_page(path, raw, error.start)
    raw = raw.removeprefix(codecs.BOM_UTF8).removesuffix(b"\x1a")  # DOS's end-of-file mark
    if b"\r" in raw:
        raw = raw.replace(b"\r\n", b"\n").replace(b"\r", b"\n")
        check_size(path, rows=raw.count(b"\n") - 1)  # where both kinds of line end are mixed, they add up
    return raw


def _read_bytes(path: Path) -> bytes:
    with path.open("rb") as file:
        is_compressed = file.read(2) == GZIP_MAGIC
    _check_length(path, path.stat().st_size)
    try:
        with gzip.open(path) if is_compressed else path.open("rb") as source:
            if blocks := _measure(path, source, kept_bytes=MAX_KEPT_TEXT_BYTES if is_compressed else 0):
                return b"".join(blocks)
            source.seek(0)
            return source.read()
    except (EOFError, zlib.error, gzip.BadGzipFile) as error:
        raise InputError(f"{path} is a damaged or truncated gzip file ({error}). Copy it again.") from error


def _measure(path: Path, source: BufferedIOBase, kept_bytes: int) -> list[bytes]:
    """Refuse text that is past a limit. Return its blocks, unless they are more than `kept_bytes`."""
    blocks: list[bytes] = []
    size, line_ends, is_utf16 = 0, np.zeros(2, np.int64), False
    while block := source.read(_BLOCK_BYTES):
        if len(block) == _BLOCK_BYTES and b"\n" not in block and b"\r" not in block:
            raise InputError(
                f"{path} has a line of over {_BLOCK_BYTES:,} bytes, so it has far too many columns or is not a table. "
                "Check the path, or keep only the columns that you need."
            )
        if not size:
            is_utf16 = b"\0" in block[:4096]
            check_width(path, block.replace(b"\0", b"") if is_utf16 else block)
        size += len(block)
        _check_length(path, size)
        line_ends += _count_line_ends(block, is_utf16=is_utf16)
        check_size(path, rows=line_ends.max() - 1)
        blocks = [*blocks, block] if size <= kept_bytes else []
    return blocks


def _check_length(path: Path, size: int) -> None:
    if size > MAX_TEXT_BYTES:
        raise InputError(f"{path} holds more text than the limit of {MAX_TEXT_BYTES:,} bytes. Save it as Parquet.")


def _count_line_ends(block: bytes, *, is_utf16: bool) -> list[int]:
    """LFs and CRs. In UTF-16 and UTF-32 their bytes are also halves of other characters."""
    units = np.frombuffer(block, np.uint16, len(block) // 2) if is_utf16 else np.frombuffer(block, np.uint8)
    shifts = (0, 8) if is_utf16 else (0,)  # either byte order
    return [
        sum(int(np.count_nonzero(units == end << shift)) for shift in shifts) if end in block else 0 for end in b"\n\r"
    ]


def _unmarked_utf16(raw: bytes) -> str | None:
    """Digits and separators fill every other byte with zero."""
    even, odd = raw[:4096:2], raw[1:4096:2]
    if odd.count(0) > len(odd) / 3 and even.count(0) < len(even) / 20:
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 3 and odd.count(0) < len(odd) / 20 else None


def _convert(path: Path, raw: bytes, encoding: str) -> bytes:
    try:
        return raw.decode(encoding).encode()
    except UnicodeDecodeError as error:
        raise InputError(
            f"{path} is not {encoding} text: line {_line_of(raw, error.start)} holds the byte "
            f"{raw[error.start]:#04x}. Give the right {option('encoding')}, or save the file as UTF-8."
        ) from error
    except (LookupError, ValueError) as error:
        raise InputError(
            f"{option('encoding', encoding)} is not a text encoding. Try utf-8, utf-16, cp1252 or cp1251."
        ) from error


def _convert_code_page(path: Path, raw: bytes, first_bad: int) -> bytes:
    """No file says which code page it is in. Numbers are the same in all, so guess, and show the guess."""
    cells = (match.group() for match in re.finditer(rb'[^,;\t|"\r\n]+', raw[: first_bad + 1_000_000][-2_000_000:]))
    samples = list(dict.fromkeys(cell for cell in cells if not cell.isascii()))[:500]
    as_utf8 = [sample for sample in samples if "\ufffd" not in sample.decode(errors="replace")]
    encoding = None if 2 * len(as_utf8) >= len(samples) else _likely_code_page(samples)
    if encoding is None:
        raise InputError(
            f"{path} is not all UTF-8, nor clearly in one other encoding: line {_line_of(raw, first_bad)} "
            f"holds the byte {raw[first_bad]:#04x}. Correct that line, or give {option('encoding')}, such as cp1252."
        )
    converted = _convert(path, raw, encoding)
    examples = [sample.decode(encoding, "replace") for sample in samples[:3]]
    notify("guessed_encoding", table=path.name, encoding=encoding, examples=examples)
    return converted


def _likely_code_page(samples: list[bytes]) -> str | None:
    text = b" ".join(samples)
    # Western words have an accent here and there; other scripts have runs of high bytes.
    if not re.search(rb"[\x80-\xff]{3}|[\x81\x8d\x8f\x90\x9d]", text):
        inside_words = re.search(rb"[a-z][\xa5\xb3\xb9\xbe\xbf][a-z]", text)  # Polish letters, Western signs
        return "cp1250" if inside_words else "cp1252"
    from charset_normalizer import from_bytes

    best = from_bytes(text, cp_isolation=_CODE_PAGES + _EAST_ASIAN).best()
    return best.encoding if best else None


def _line_of(raw: bytes, position: int) -> int:
    return (raw.count(b"\n", 0, position) or raw.count(b"\r", 0, position)) + 1

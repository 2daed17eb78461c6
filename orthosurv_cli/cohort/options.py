"""How to read a table, where it does not say so itself. Standard library only."""

from dataclasses import dataclass, fields
from typing import Any

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError

_DELIMITER_NAMES = {"comma": ",", "semicolon": ";", "tab": "\t", "\\t": "\t", "pipe": "|", "space": " "}
_DECIMAL_NAMES = {".": ".", "point": ".", "dot": ".", ",": ",", "comma": ","}


@dataclass(frozen=True, kw_only=True)
class ReadOptions:
    """Each field is a flag. None means: find it out from the file."""

    encoding: str | None = None
    delimiter: str | None = None
    decimal: str | None = None
    sheet: str | None = None
    header_row: int | None = None  # from 1, as an editor or a spreadsheet counts
    missing: tuple[str, ...] = ()
    not_missing: tuple[str, ...] = ()
    missing_in: tuple[str, ...] = ()  # each COLUMN=VALUE
    where: tuple[str, ...] = ()  # the same; '' stands for no condition
    join: tuple[str, ...] = ()  # files

    def __post_init__(self) -> None:
        if self.delimiter is not None and (len(self.separator) != 1 or not _can_separate(self.separator)):
            raise InputError(
                f"{option('delimiter')} {self.delimiter!r} cannot separate columns. "
                "Give one punctuation mark, or comma, semicolon, tab, pipe or space."
            )
        if self.decimal is not None and self.decimal.lower() not in _DECIMAL_NAMES:
            raise InputError(f"{option('decimal')} {self.decimal!r} is not a decimal mark. Give point or comma.")
        if self.header_row is not None and self.header_row < 1:
            raise InputError(f"{option('header_row', self.header_row)} is not a row. The first one is 1.")
        for setting in ("missing_in", "where"):
            for text in filter(None, getattr(self, setting)):
                if "=" not in text[1:]:
                    raise InputError(
                        f"{option(setting)} has {text!r}, which is not a column and a value. "
                        f"Write it as {option(setting, {'COLUMN': 'VALUE'})}."
                    )

    @classmethod
    def take_from(cls, flags: dict[str, Any]) -> "ReadOptions":
        """Build the options from a command's flags, removing them from `flags`."""
        return cls(**{field.name: flags.pop(field.name) for field in fields(ReadOptions)})

    @property
    def condition_columns(self) -> list[str]:
        return [text.partition("=")[0] for text in self.where if text]

    @property
    def separator(self) -> str:
        """The character that `delimiter` names; empty where it was not given."""
        return _DELIMITER_NAMES.get((self.delimiter or "").lower(), self.delimiter or "")

    @property
    def decimal_mark(self) -> str | None:
        return _DECIMAL_NAMES[self.decimal.lower()] if self.decimal else None


def _can_separate(character: str) -> bool:
    return character.isascii() and not character.isalnum() and character not in '"\r\n\0'

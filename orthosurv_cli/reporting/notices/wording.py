"""Any notice in words, and a result's JSON with its notices worded."""

from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import Any

from orthosurv_cli.base.notices import Notice
from orthosurv_cli.reporting.notices import of_data, of_fits, of_results
from orthosurv_cli.reporting.notices.templates import Sentence, filled, with_arm_names
from orthosurv_cli.results.records import restored

# A run keeps each notice's words too. `worded` holds those where it has nothing else that this release can read.
SENTENCES: dict[str, Sentence] = {"worded": "{text}"} | of_data.SENTENCES | of_fits.SENTENCES | of_results.SENTENCES


def worded(notice: Notice) -> str:
    sentence = SENTENCES[notice.code]
    return with_arm_names(filled(sentence, notice) if isinstance(sentence, str) else sentence(notice))


def with_warnings(content: dict[str, Any], notices: Iterable[Notice]) -> dict[str, Any]:
    return content | {"warnings": [worded(notice) for notice in notices]}


def stored_notices(content: dict[str, Any], warnings: Sequence[str]) -> list[Notice]:
    """The `notices` in stored content, or else its warnings as they were worded."""
    with suppress(LookupError, TypeError, ValueError, AttributeError):
        notices: list[Notice] = restored(list[Notice], content["notices"])
        if all(map(worded, notices)):
            return notices
    return [Notice("worded", {"text": text}) for text in warnings]

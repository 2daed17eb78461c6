"""Any notice in words."""

from collections.abc import Iterator
from contextlib import contextmanager

from orthosurv_cli.base.notices import Notice, listening
from orthosurv_cli.reporting.notices import of_data
from orthosurv_cli.reporting.notices.templates import Sentence, filled

SENTENCES: dict[str, Sentence] = {"worded": "{text}"} | of_data.SENTENCES


def worded(notice: Notice) -> str:
    sentence = SENTENCES[notice.code]
    return filled(sentence, notice) if isinstance(sentence, str) else sentence(notice)


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """The notices given inside the block, in words."""
    recorded: list[str] = []
    with listening(lambda notice: recorded.append(worded(notice))):
        yield recorded

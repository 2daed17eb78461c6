"""What the sections about one target have in common."""

from orthosurv_cli.reporting.findings import TargetResults
from orthosurv_cli.reporting.words import Words


class OfTarget:
    def __init__(self, results: TargetResults, words: Words) -> None:
        self._results, self._words = results, words
        self._measure, self._when = words.measure(results.target), words.time(results.horizon)

    def _name(self, part: str) -> str:
        """Of a table's or a figure's file."""
        return f"{self._results.target.name}-{part}"

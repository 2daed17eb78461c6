"""The main table: each arm's risk and their comparisons, adjusted and not, at one horizon."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.blocks import Nested, Table
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.numbers import common_places, with_interval
from orthosurv_cli.reporting.sections.patients import weights_of
from orthosurv_cli.reporting.words import Words, capital, in_order, minus, unadjusted_name
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.description import Comparison, Description
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.results.summary import Risks, Summary
from orthosurv_cli.scores.estimands import SURVIVAL


class MainTable:
    """For summaries that differ only in their arms. With `of_competing`, it is about the other kind of event."""

    def __init__(
        self,
        summaries: Sequence[Summary],
        horizon: float,
        description: Description,
        words: Words,
        *,
        of_competing: bool = False,
    ) -> None:
        self._summaries, self._horizon, self._words = summaries, horizon, words
        target = summaries[0].target
        self._estimand, self._of_competing = target.estimand.rival if of_competing else target.estimand, of_competing
        self._adjusted = [
            matching(one.competing if of_competing else one.risks, horizon=horizon)[0] for one in summaries
        ]
        self._classical = [
            description.beside(replace(one.target, estimand=self._estimand), one.population_of_risks)
            for one in summaries
        ]
        self._raw = [matching(one.risks, horizon=horizon)[0] for one in self._classical]
        self._scale = words.clock.scale if self._estimand.is_area else 100
        self._places = common_places([line.difference for line in self._adjusted], self._scale)

    def table(self, name: str) -> Table:
        words, estimand, when = self._words, self._estimand, self._words.time(self._horizon)
        subject = f"the risk of {words.kind(None)} by {when}" if estimand == SURVIVAL else words.outcome(estimand, when)
        by_arm = {
            arm: [getattr(line, role) for line in lines]
            for summary, *lines in zip(self._summaries, self._adjusted, self._raw, strict=True)
            for arm, role in zip(summary.target.pair, ("treated", "control"), strict=True)
        }
        rows = [[f"{capital(subject.removeprefix('the '))}, {words.time_unit if estimand.is_area else '%'}"]]
        rows += [
            Nested([words.arm(arm), *(self._figures(one, sign=False) for one in by_arm[arm])])
            for arm in in_order(by_arm)
        ]
        for each in zip(self._summaries, self._adjusted, self._raw, self._classical, strict=True):
            rows += [[words.against(each[0].target)], *map(Nested, self._compared(*each))]
        caption = f"{capital(subject)}, among {self._adjusted[0].population}."
        header = ["Measure", "Adjusted (95% CI)", "Unadjusted (95% CI)"]
        return Table(name, caption, header, rows, slice(1, None), " ".join(self._notes()))

    def _compared(self, summary: Summary, adjusted: Risks, raw: Risks, classical: Comparison) -> Iterator[list[str]]:
        estimand, words, lines = self._estimand, self._words, (adjusted, raw)
        what = f", {words.time_unit}" if estimand.is_area else " in risk, percentage points"
        yield [f"Difference{what}", *(self._figures(line.difference) for line in lines)]
        if estimand == SURVIVAL:  # the scale of the answer and of the figures
            title = f"Difference in {words.name(estimand)}, percentage points"
            yield [title, *(self._figures(risk_words.effect_of(line, estimand)) for line in lines)]
        (average,) = matching(summary.headlines, horizon=self._horizon)
        if (
            average.simultaneous
            and average.has_interval
            and summary.target == summary.target.whole
            and not self._of_competing
        ):
            title = f"Its interval, allowing for {average.simultaneous.comparisons} comparisons"
            yield [title, risk_words.simultaneous(average, self._scale), ""]
        yield ["Ratio" if estimand.is_area else "Risk ratio", *(_ratio(line.ratio) for line in lines)]
        if adjusted.number_needed_to_treat and not self._of_competing:
            yield ["Number needed to treat", minus(risk_words.number_needed(adjusted.number_needed_to_treat)), ""]
        weighted = classical.weighted_hazard_ratio
        yield [
            "Cox hazard ratio, over all follow-up",
            _ratio(weighted) if weighted else "",
            _ratio(classical.hazard_ratio),
        ]

    def _figures(self, line: Interval, *, sign: bool = True) -> str:
        return minus(with_interval(line, self._scale, sign=sign, places=self._places))

    def _notes(self) -> Iterator[str]:
        target = self._summaries[0].target
        yield f"Unadjusted values are {unadjusted_name(target)} estimates for the arms as they were."
        yield "The hazard ratio is for comparison only: it takes the hazards to be proportional."
        if target.design.has_competing and self._estimand.cause:
            yield "It is cause-specific, so it need not move with the risk."
        if learner := self._classical[0].weighting:
            yield f"The adjusted one has {weights_of(learner)}."
        if doubts := dict.fromkeys(CAVEATS[caveat] for line in self._adjusted for caveat in line.caveats):
            yield f"Caution: {'; '.join(doubts)}."


def _ratio(line: Interval) -> str:
    return "not estimable" if math.isnan(line.estimate) else risk_words.ratio(line)

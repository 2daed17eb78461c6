"""Each sensitivity analysis as one sentence that a clinician can read."""

import math

import numpy as np

from orthosurv_cli.reporting.findings import TargetResults, matching
from orthosurv_cli.reporting.words import Words, in_order
from orthosurv_cli.results.sensitivity import Assumed, Benchmark, Bounds, Censoring, Confounding, Sensitivity

_TOLD_STRENGTH = 0.05  # for one arm's value, which has no null to be explained away to
_TOLD_DELTAS = (0.5, 2)


class Told:
    """About one average."""

    def __init__(self, result: Sensitivity, average: Assumed, words: Words | None = None) -> None:
        self.target, self.average = result.target, average
        self.words = words or Words.of(result.labels, result.target.design)
        self.measure = self.words.measure(result.target)
        self.event = self.words.kind(result.target.estimand.cause)
        self._is_one_of_several = len({line.horizon for line in result.average}) > 1
        keys = {"learner": average.learner, "horizon": average.horizon}
        self.confounding: Confounding | None = next(iter(matching(result.confounding, **keys)), None)
        self.benchmarks = matching(result.benchmarks, **keys)
        by_arm = {line.arm: line for line in matching(result.censoring, **keys)}
        self.censoring = [by_arm[arm] for arm in in_order(by_arm)]

    @classmethod
    def each(cls, result: Sensitivity, words: Words | None = None, horizon: float | None = None) -> list["Told"]:
        """For each learner, at the horizon that is shown."""
        lines = matching(result.average, horizon=result.horizon if horizon is None else horizon)
        return [cls(result, line, words) for line in lines if line.has_interval]

    @classmethod
    def leading(cls, results: TargetResults, words: Words) -> list["Told"]:
        """The one that a report tells, if there is any."""
        return cls.each(results.sensitivity, words, results.horizon)[:1] if results.sensitivity else []

    @property
    def is_clear(self) -> bool:
        return self.measure.is_effect and not self.average.ci_low <= 0 <= self.average.ci_high

    def sentences(self) -> list[str]:
        said = [self.of_robustness(), *map(self.of_benchmark, self.benchmarks), self.of_e_value(), self.of_censoring()]
        return [self.dated(sentence) for sentence in said if sentence]

    def dated(self, sentence: str) -> str:
        """With its horizon, where it could be taken for another's."""
        when = self.words.time(self.average.horizon)
        return f"At {when}, {sentence[0].lower()}{sentence[1:]}" if self._is_one_of_several else sentence

    def of_robustness(self) -> str:
        if not (line := self.confounding):
            return ""
        left = "of the variation that the covariates leave in both treatment and the outcome"
        if not self.measure.is_effect:
            (bounds,) = matching(line.bounds, strength=_TOLD_STRENGTH)
            return f"An unmeasured confounder that explained {_TOLD_STRENGTH:.0%} {left} could {self._put(bounds)}."
        text = (
            "To explain the estimate away, an unmeasured confounder would have to account for "
            f"{share(line.robustness_value)} {left}"
        )
        if self.is_clear:
            return f"{text}; {share(line.robustness_value_ci)} would make it inconclusive."
        return f"{text}; it is already inconclusive."

    def of_benchmark(self, line: Benchmark) -> str:
        text = f"An unmeasured confounder as strong as {self.words.covariate(line.covariate)} could {self._put(line)}"
        if not self.is_clear:
            return f"{text}."
        if line.low <= 0 <= line.high:
            return f"{text}, and so explain it away."
        if line.ci_low <= 0 <= line.ci_high:
            return f"{text}: not enough to explain it away, but enough to make it inconclusive."
        return f"{text}, and the finding would stand."

    def of_e_value(self) -> str:
        if not (line := self.confounding) or math.isnan(line.e_value):
            return ""
        text = (
            f"The E-value is {line.e_value:.2f}: to explain away the risk ratio of {line.risk_ratio:.2f}, a confounder "
            f"would need a risk ratio that large with both treatment and {self.event}"
        )
        if line.e_value_ci > 1:
            return f"{text} ({line.e_value_ci:.2f} to make it inconclusive)."
        return f"{text}. For its interval, which includes a ratio of 1, the E-value is 1."

    def of_censoring(self) -> str:
        if not (lines := [line for line in self.censoring if line.censored]):
            return "Nobody was censored before the horizon, so censoring cannot bias the estimate." * bool(
                self.censoring
            )
        rate = "that of similar patients who were still followed"
        if not self.is_clear:
            near = [
                one.estimate for line in lines for one in line.curve if _TOLD_DELTAS[0] <= one.delta <= _TOLD_DELTAS[1]
            ]
            return (
                f"If the rate of {self.event} in those censored{' in one arm' * self.measure.is_effect} was half or "
                f"twice {rate}, the estimate would lie between {self._range(min(near), max(near))}."
            )
        if tipping := [line for line in lines if line.tipping_point]:
            first, *other = tipping
            text = (
                f"the rate of {self.event} in those censored under {self.words.value(first.arm)} was {_times(first)} "
                f"{rate}"
            )
            text += "".join(f", or if under {self.words.value(line.arm)} it was {_times(line)} that" for line in other)
            return f"The finding would be inconclusive if {text}."
        least, most = lines[0].curve[0].delta, lines[0].curve[-1].delta
        return (
            f"The finding stands even if the rate of {self.event} in those censored, in either arm, was anything from "
            f"{least:.3g} to {most:.3g} times {rate}."
        )

    def _put(self, bounds: Bounds) -> str:
        if bounds.high - bounds.low >= np.ptp(self.target.bounds) * self.target.scale(self.average.horizon):
            return "move the estimate to any value"
        return f"move the estimate to anywhere between {self._range(bounds.low, bounds.high)}"

    def _range(self, low: float, high: float) -> str:
        return f"{self.measure.number(low)} and {self.measure.number(high)}{self.measure.suffix}"


def sentences(result: Sensitivity) -> list[str]:
    contrast = f"{' vs '.join(result.target.labels)}: " if result.target.labels else ""
    return [contrast + sentence for told in Told.each(result) for sentence in told.sentences()]


def share(value: float) -> str:
    return "under 0.1%" if 0 < value < 0.001 else f"{value:.{0 if value >= 0.0995 else 1}%}"


def _times(line: Censoring) -> str:
    assert line.tipping_point
    return f"{line.tipping_point:.{1 if line.tipping_point >= 1.95 else 2}f} times"


def bounds_table(told: Told) -> tuple[list[str], list[list[str]]]:
    """Its header and rows."""
    assert told.confounding

    def cells(line: Bounds) -> list[str]:
        ends = ((line.low, line.high), (line.ci_low, line.ci_high))
        return [" to ".join(map(told.measure.number, pair)) for pair in ends]

    rows = [
        ["hypothetical", *[f"{100 * line.strength:.3g}%"] * 2, *cells(line)]
        for line in told.confounding.bounds
        if line.strength
    ]
    rows += [
        [
            f"as strong as {told.words.covariate(line.covariate)}",
            share(line.treatment_share),
            share(line.outcome_share),
            *cells(line),
        ]
        for line in told.benchmarks
    ]
    return ["confounder", "share of treatment", "share of outcome", "bounds", "95% limits"], rows


def delta_table(told: Told) -> tuple[list[str], list[list[str]]]:
    lines = [line for line in told.censoring if line.censored]
    header = [f"if under {told.words.value(line.arm)} ({line.censored:,} censored)" for line in lines]
    rows = [
        [f"× {each[0].delta:.3g}", *map(told.measure.interval, each)]
        for each in zip(*(line.curve for line in lines), strict=True)
    ]
    return ["rate after censoring", *header], rows

"""Results that print, show as tables in a notebook, and plot."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self, get_args, get_type_hints

import pandas as pd

from orthosurv_cli.api import display
from orthosurv_cli.api.calls import in_words, spelling
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import number
from orthosurv_cli.base.plain import plain
from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.answers import judged_population, of_design
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.notices.selection import distinct
from orthosurv_cli.reporting.rule_words import rule_in_words
from orthosurv_cli.reporting.sensitivity_words import sentences
from orthosurv_cli.reporting.terminal import diagnosis as diagnosis_text
from orthosurv_cli.reporting.terminal import evaluation as evaluation_text
from orthosurv_cli.reporting.terminal import sensitivity as sensitivity_text
from orthosurv_cli.reporting.terminal import summary as summary_text
from orthosurv_cli.reporting.words import Words, roles_of, suspicion
from orthosurv_cli.results import diagnosis, evaluation, sensitivity, summary
from orthosurv_cli.results.batches import joined
from orthosurv_cli.results.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INTERVAL = ["estimate", "std_error", "ci_low", "ci_high"]


class _Shown(Record):
    """With several arms, its tables join those of each contrast, and all else is the first one's."""

    notices: list[Notice]

    @classmethod
    def of(cls, results: Sequence[Any]) -> Self:
        first, *others = each = [cls(**vars(result) | {"notices": in_words(result.notices)}) for result in results]
        if not others:
            return first
        lists = {
            name: [line for one in each for line in getattr(one, name)]
            for name, own in vars(first).items()
            if isinstance(own, list)
        }
        tables = {name: lines for name, lines in lists.items() if all(hasattr(line, "estimand") for line in lines)}
        whole = cls(**vars(first) | tables | {"notices": distinct(lists["notices"])})
        object.__setattr__(whole, "_each", each)
        return whole

    @property
    def contrasts(self) -> dict[str, Self]:
        """Each contrast's own result, by a name such as 'B vs A'."""
        each = vars(self).get("_each", [self])
        return {" vs ".join(roles_of(one.target)): one for one in each}

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        content = joined([Record.to_dict(one) for one in self.contrasts.values()]) | {"notices": plain(self.notices)}
        return content | {"warnings": [str(notice) for notice in self.notices]}

    def _repr_html_(self) -> str:
        each = self.contrasts
        return "".join(display.html([name], {}, []) * (len(each) > 1) + one._html() for name, one in each.items())

    def _html(self) -> str:
        raise NotImplementedError

    def _one(self, contrast: str | None) -> Self:
        """The one to plot."""
        each = self.contrasts
        if contrast not in each and (contrast is not None or len(each) > 1):
            fault = f"There is no contrast {contrast!r}" if contrast else "A plot shows one contrast"
            raise InputError(f"{fault}. Give `contrast` one of: {', '.join(map(repr, each))}.")
        return each[contrast] if contrast else self

    def _frame(self, table: str, tables: Sequence[str]) -> pd.DataFrame:
        if table not in tables:
            raise InputError(f"There is no table {table!r}. {did_you_mean(table, tables)}")
        (kind,) = get_args(get_type_hints(type(self))[table])
        return self._stacked(lambda one: display.frame_of(kind, getattr(one, table)))

    def _stacked(self, frame_of: Callable[[Self], pd.DataFrame]) -> pd.DataFrame:
        if len(each := self.contrasts) == 1:
            return frame_of(self)
        return pd.concat([frame_of(one).assign(contrast=name) for name, one in each.items()], ignore_index=True)

    def _text(self, render: Callable[[Any], str]) -> str:
        with spelling(horizon="horizon"):
            return "\n\n".join(
                [*map(render, self.contrasts.values()), *(f"Warning: {notice}" for notice in self.notices)]
            )


class Summary(_Shown, summary.Summary):
    """Average effects. `headline` is the answer, and `average` has those of the learners asked for."""

    def to_frame(self, table: str = "average") -> pd.DataFrame:
        """One of its lists, such as risks, subgroups, projection, importance or curves, by its name."""
        if table == "curves":
            return self._stacked(lambda one: display.curves_frame(one.curves))
        tables = (
            "average",
            "other_averages",
            "risks",
            "competing",
            "adjustments",
            "unadjusted",
            "subgroups",
            "competing_subgroups",
            "subgroup_tests",
        )
        return self._frame(table, [*tables, "projection", "importance", "modifiers", "curves"])

    def plot(
        self,
        kind: str = "curves",
        *,
        ax: "Axes | None" = None,
        learner: str | None = None,
        horizon: float | None = None,
        contrast: str | None = None,
    ) -> "Axes":
        """The adjusted survival 'curves', the 'effect' over time, or the forest plot of 'subgroups'.

        Curves are for all patients (`learner='DR'`) or for those who could get either treatment ('T'): by default
        those of the headline. The forest plot is at the last horizon by default.
        """
        from orthosurv_cli.api import plots

        return plots.plot_summary(self._one(contrast), kind, ax, learner, horizon)

    def __repr__(self) -> str:
        return self._text(summary_text.render)

    def _html(self) -> str:
        averages = display.frame_of(summary.Average, self.leading_averages)
        averages["unadjusted"] = averages["horizon"].map({line.horizon: line.estimate for line in self.unadjusted})
        place, words = ["learner", "horizon"], Words.of(self.labels, self.target.design)
        ranked = self.to_frame("importance").dropna(subset="rank")
        tables = {
            f"Average {self.quantity}, with 95% intervals": averages[
                ["population", *place, *_INTERVAL, "unadjusted", "caveats"]
            ],
            **{
                f"{risk_words.subject(own[0], words)}, among {own[0].population}": pd.DataFrame(
                    [[line.horizon, *risk_words.cells(line)] for line in own],
                    columns=["horizon", *risk_words.header(own[0])],
                )
                for own in (self.risks, self.competing)
                if own
            },
            "In subgroups": self.to_frame("subgroups")[
                [*place, "covariate", "group", "rows", "events", *_INTERVAL, "caveats"]
            ],
            "Tests of no difference between the groups": self.to_frame("subgroup_tests")[
                [*place, "covariate", "tested", "p_value"]
            ],
            "Best linear projection: the change per unit of each term": self.to_frame("projection")[
                [*place, "term", "reference", *_INTERVAL, "p_value", "caveats"]
            ],
            "Covariates that stand out from noise": ranked[["horizon", "covariate", "importance", "p_value"]],
        }
        said = [suspicion(self.suspects)] if self.suspects else []
        said += [f"Allowing for all comparisons: {text}." for text in [risk_words.simultaneous(self.headline)] if text]
        return display.html(said + of_design(self.target.design), tables, self.notices)


class Diagnosis(_Shown, diagnosis.Diagnosis):
    """What the data can support."""

    def to_frame(self, table: str = "overlap") -> pd.DataFrame:
        """overlap, follow_up, balance, calibration or learners."""
        return self._frame(table, ("overlap", "follow_up", "balance", "calibration", "learners"))

    def plot(
        self,
        kind: str = "treatment",
        *,
        ax: "Axes | None" = None,
        horizon: float | None = None,
        contrast: str | None = None,
    ) -> "Axes":
        """The overlap for 'treatment', 'censoring' (or 'entry') or 'survival', or the 'balance'."""
        from orthosurv_cli.api import plots

        return plots.plot_diagnosis(self._one(contrast), kind, ax, horizon)

    def __repr__(self) -> str:
        return self._text(diagnosis_text.render)

    def _html(self) -> str:
        tables = {
            f"Overlap: the share of patients with a chance under {self.thresholds.chance:.0%}": self.to_frame()[
                ["kind", "horizon", "share_low", "is_low"]
            ],
            "Follow-up": self.to_frame("follow_up").drop(columns="arm").rename(columns={"name": "arm"}),
            f"Balance: {' minus '.join(roles_of(self.target))}, in standard deviations": self.to_frame("balance")[
                ["term", "before", "after", "after_overlap"]
            ].set_axis(["term", "unweighted", "inverse propensity", "overlap weights"], axis=1),
            "Calibration, out of fold": self.to_frame("calibration").drop(columns="bins"),
        }
        return display.html(diagnosis_text.verdict(self).splitlines(), tables, self.notices)


class Evaluation(_Shown, evaluation.Evaluation):
    """Whether the effect varies, how well the model captures that, and whom to treat."""

    def to_frame(self, table: str = "validation") -> pd.DataFrame:
        """validation, heterogeneity, calibration, toc, rules, or for a simulation pehe."""
        return self._frame(table, ("validation", "heterogeneity", "calibration", "toc", "rules", "pehe"))

    def plot(
        self,
        kind: str = "calibration",
        *,
        ax: "Axes | None" = None,
        horizon: float | None = None,
        contrast: str | None = None,
    ) -> "Axes":
        """The 'calibration' by fifths of the predictions, or the 'toc' curve."""
        from orthosurv_cli.api import plots

        return plots.plot_evaluation(self._one(contrast), kind, ax, horizon)

    def __repr__(self) -> str:
        return self._text(evaluation_text.render_one)

    def _html(self) -> str:
        horizon = self.scope.horizon
        checks = [
            {"check": name, "horizon": line.horizon, "good if": good} | vars(value)
            for line in self.validation
            for name, value, good in (
                ("extra error, against one value for all", line.excess_loss, "below 0"),
                ("calibration slope", line.calibration_slope, "near 1"),
                ("AUTOC", line.autoc, "above 0"),
                ("Qini", line.qini, "above 0"),
            )
        ]
        tables = {
            "Mean squared error against the true effects": self.to_frame("pehe").drop(columns="estimand"),
            f"Held-out checks among {judged_population(self)}, with 95% intervals": pd.DataFrame(checks),
        }
        verdict = [evaluation_text.verdict(self.heterogeneity, self.target)] if self.heterogeneity else []
        for rule in matching(self.rules, horizon=horizon):
            verdict.append(rule_in_words(rule, self.target))
            if not rule.is_trivial:
                leaves = display.frame_of(evaluation.RuleLeaf, rule.leaves)[
                    ["who", "advice", "share_of_rows", *_INTERVAL]
                ]
                tables[f"The rule at horizon {number(rule.horizon)}, with held-out effects"] = leaves
        return display.html(verdict, tables, self.notices)


class Sensitivity(_Shown, sensitivity.Sensitivity):
    """How far hidden confounding, or informative censoring, could move the average."""

    @property
    def answer(self) -> list[str]:
        """A sentence for each analysis."""
        return [sentence for one in self.contrasts.values() for sentence in sentences(one)]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"answer": self.answer}

    def to_frame(self, table: str = "confounding") -> pd.DataFrame:
        """confounding, benchmarks, censoring or average."""
        return self._frame(table, ("confounding", "benchmarks", "censoring", "average"))

    def plot(self, kind: str = "bounds", *, ax: "Axes | None" = None, contrast: str | None = None) -> "Axes":
        """The 'bounds' or the 'e-value' for a hidden confounder, or the effect of informative 'censoring'."""
        from orthosurv_cli.api import plots

        return plots.plot_sensitivity(self._one(contrast), kind, ax)

    def __repr__(self) -> str:
        return self._text(sensitivity_text.render)

    def _html(self) -> str:
        return display.html(sentences(self), {"Benchmarks": self.to_frame("benchmarks")}, self.notices)

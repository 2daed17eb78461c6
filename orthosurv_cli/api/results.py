"""Results that print, show as tables in a notebook, and plot."""

from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any, Self, get_args, get_type_hints

import pandas as pd

from orthosurv_cli.api import display
from orthosurv_cli.api.calls import in_words, spelling
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.notices import Notice
from orthosurv_cli.base.phrases import number
from orthosurv_cli.reporting import risk_words
from orthosurv_cli.reporting.answers import judged_population, rule_in_words
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.terminal import diagnosis as diagnosis_text
from orthosurv_cli.reporting.terminal import evaluation as evaluation_text
from orthosurv_cli.reporting.terminal import summary as summary_text
from orthosurv_cli.reporting.words import suspicion
from orthosurv_cli.results import diagnosis, evaluation, summary
from orthosurv_cli.results.records import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_INTERVAL = ["estimate", "std_error", "ci_low", "ci_high"]


class _Shown(Record):
    notices: list[Notice]

    @classmethod
    def of(cls, result: Any) -> Self:
        return cls(**vars(result) | {"notices": in_words(result.notices)})

    def to_dict(self) -> dict[str, Any]:
        """What the command prints with --json."""
        return super().to_dict() | {"warnings": [str(notice) for notice in self.notices]}

    def _frame(self, table: str, tables: Sequence[str]) -> pd.DataFrame:
        if table not in tables:
            raise InputError(f"There is no table {table!r}. {did_you_mean(table, tables)}")
        (kind,) = get_args(get_type_hints(type(self))[table])
        return display.frame_of(kind, getattr(self, table))

    def _text(self, render: Callable[[Any], str]) -> str:
        with spelling(horizon="horizon"):
            return "\n\n".join([render(self), *(f"Warning: {notice}" for notice in self.notices)])


class Summary(_Shown, summary.Summary):
    """Average effects. `headline` is the answer, and `average` has those of the learners asked for."""

    def to_frame(self, table: str = "average") -> pd.DataFrame:
        """One of its lists, such as risks, subgroups, projection, importance or curves, by its name."""
        if table == "curves":
            return display.curves_frame(self.curves)
        tables = ("average", "other_averages", "risks", "adjustments", "unadjusted", "subgroups", "subgroup_tests")
        return self._frame(table, [*tables, "projection", "importance", "curves"])

    def plot(
        self,
        kind: str = "curves",
        *,
        ax: "Axes | None" = None,
        learner: str | None = None,
        horizon: float | None = None,
    ) -> "Axes":
        """The adjusted survival 'curves', the 'effect' over time, or the forest plot of 'subgroups'.

        Curves are for all patients (`learner='DR'`) or for those who could get either treatment ('T'): by default
        those of the headline. The forest plot is at the last horizon by default.
        """
        from orthosurv_cli.api import plots

        return plots.plot_summary(self, kind, ax, learner, horizon)

    def __repr__(self) -> str:
        return self._text(summary_text.render)

    def _repr_html_(self) -> str:
        averages = display.frame_of(summary.Average, self.leading_averages)
        averages["unadjusted"] = averages["horizon"].map({line.horizon: line.estimate for line in self.unadjusted})
        place = ["learner", "horizon"]
        ranked = self.to_frame("importance").dropna(subset="rank")
        tables = {
            f"Average {self.quantity}, with 95% intervals": averages[
                ["population", *place, *_INTERVAL, "unadjusted", "caveats"]
            ],
            **{
                f"Each arm's {first.measure}, among {first.population}": pd.DataFrame(
                    [[line.horizon, *risk_words.cells(line)] for line in self.risks],
                    columns=["horizon", *risk_words.header(first)],
                )
                for first in self.risks[:1]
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
        return display.html([suspicion(self.suspects)] if self.suspects else [], tables, self.notices)


class Diagnosis(_Shown, diagnosis.Diagnosis):
    """What the data can support."""

    def to_frame(self, table: str = "overlap") -> pd.DataFrame:
        """overlap, follow_up, balance, calibration or learners."""
        return self._frame(table, ("overlap", "follow_up", "balance", "calibration", "learners"))

    def plot(self, kind: str = "treatment", *, ax: "Axes | None" = None, horizon: float | None = None) -> "Axes":
        """The overlap for 'treatment', 'censoring' or 'survival' (by default at the last horizon), or the 'balance'."""
        from orthosurv_cli.api import plots

        return plots.plot_diagnosis(self, kind, ax, horizon)

    def __repr__(self) -> str:
        return self._text(diagnosis_text.render)

    def _repr_html_(self) -> str:
        tables = {
            f"Overlap: the share of patients with a chance under {self.thresholds.chance:.0%}": self.to_frame()[
                ["kind", "horizon", "share_low", "is_low"]
            ],
            "Follow-up": self.to_frame("follow_up").drop(columns="arm").rename(columns={"name": "arm"}),
            "Balance: treated minus control, in standard deviations": self.to_frame("balance")[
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

    def plot(self, kind: str = "calibration", *, ax: "Axes | None" = None, horizon: float | None = None) -> "Axes":
        """The 'calibration' by fifths of the predictions, or the 'toc' curve."""
        from orthosurv_cli.api import plots

        return plots.plot_evaluation(self, kind, ax, horizon)

    def __repr__(self) -> str:
        return self._text(evaluation_text.render_one)

    def _repr_html_(self) -> str:
        horizon = self.scope.horizon
        checks = [
            {"check": name, "horizon": line.horizon, "good if": good} | vars(value)
            for line in self.validation
            for name, value, good in (
                ("squared error, less a constant's", line.excess_loss, "below 0"),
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
            verdict.append(rule_in_words(rule))
            if not rule.is_trivial:
                leaves = display.frame_of(evaluation.RuleLeaf, rule.leaves)[
                    ["who", "advice", "share_of_rows", *_INTERVAL]
                ]
                tables[f"The rule at horizon {number(rule.horizon)}, with held-out effects"] = leaves
        return display.html(verdict, tables, self.notices)

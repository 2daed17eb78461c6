"""How well the second stages give each patient's effect: on held-out patients, and against a known truth."""

import math
from collections.abc import Iterator

from orthosurv_cli.reporting.answers import judged_population
from orthosurv_cli.reporting.blocks import Block, Listing, Picture, Table
from orthosurv_cli.reporting.figures import models
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.learner_names import named
from orthosurv_cli.reporting.numbers import with_interval
from orthosurv_cli.reporting.sections.of_target import OfTarget
from orthosurv_cli.reporting.words import capital, minus
from orthosurv_cli.results.evaluation import Evaluation


class ModelChecks(OfTarget):
    def blocks(self) -> Iterator[Block]:
        if evaluation := self._results.evaluation:
            yield from self._held_out_checks(evaluation)
        yield from self._second_stages()

    def _whom(self, learner: str | None) -> str:
        stage = self._results.second_stages.get(learner or "")
        resolved = stage.description.choice.learner if stage and stage.description.choice else None
        return named(learner or "auto", resolved, has_several_arms=self._words.design.has_several_arms)

    def _held_out_checks(self, evaluation: Evaluation) -> Iterator[Block]:
        results, measure = self._results, self._measure
        keys = {"learner": results.learner, "horizon": results.horizon}
        checks = matching(evaluation.validation, **keys)
        if checks and math.isnan(checks[0].calibration_slope.estimate):
            yield (
                f"The model for {self._whom(results.learner)} predicts one value for all at {self._when}, so it ranks "
                f"nobody."
            )
        elif checks:
            about = f"The model for {self._whom(results.learner)} at {self._when}, on held-out patients."
            yield Picture(
                self._name("calibration"),
                "Calibration",
                f"{about} If its predictions are right, the observed values (with 95% intervals) follow them.",
                models.calibration(matching(evaluation.calibration, **keys), measure),
            )
            yield Picture(
                self._name("toc"),
                "Ranking patients: the TOC curve",
                f"{about} Above zero, those ranked first do have the larger {measure.ranked}. Pointwise 95% band.",
                models.toc(matching(evaluation.toc, **keys), measure),
            )
        rows = [
            [
                capital(self._whom(line.learner)),
                minus(with_interval(line.excess_loss, measure.scale**2)),
                *(measure.difference(area) for area in (line.autoc, line.qini)),
                minus(with_interval(line.calibration_slope, sign=False)),
            ]
            for line in matching(evaluation.validation, horizon=results.horizon)
        ]
        if rows:
            yield Table(
                self._name("checks"),
                f"Held-out checks at {self._when}, among {judged_population(evaluation)}, with 95% intervals.",
                ["Model fitted for", "Extra error", "AUTOC", "Qini", "Calibration slope"],
                rows,
                slice(1, None),
                f"Extra error is below zero where the model beats giving everybody the same {measure.noun}; it is in "
                f"squared {measure.unit}. AUTOC and Qini, areas under the TOC curve in {measure.unit}, are above zero "
                "for a useful ranking. A slope of 1 is calibrated, and 0 is noise.",
            )

    def _second_stages(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        rows = []
        for learner, stage in results.second_stages.items():
            line, model = stage.description.at(results.horizon), stage.description.model
            mix = sorted((line.weights or {}).items(), key=lambda part: -part[1])
            model = ", ".join(f"{name} {share:.0%}" for name, share in mix if share >= 0.005) or model
            rows.append(
                [capital(self._whom(learner)), measure.number(line.mean), measure.number(line.sd).lstrip("+"), model]
            )
        if not rows or results.learner is None:
            return
        caption = (
            f"Held-out predictions at {self._when}, in {measure.unit}, over all rows. Their spread includes noise."
        )
        yield Table(
            self._name("second-stages"),
            caption,
            ["Fitted for", "Mean", "Standard deviation", "Model"],
            rows,
            slice(1, 3),
        )
        stage = results.second_stages[results.learner]
        line, curves = stage.description.at(results.horizon), stage.loss_curves
        if len(curves := curves[curves["horizon"] == results.horizon]):
            yield Picture(
                self._name("loss-curves"),
                "Loss curves",
                f"For {self._whom(results.learner)} at {self._when}, as each model grows more flexible, in squared "
                f"{measure.unit}. A dip below zero is variation that carries over to held-out patients; a rise is "
                "overfitting. The dot marks the lowest point.",
                models.loss_curves(curves, line.constant_loss, measure),
            )
        if line.description:
            unit = "as proportions" if measure.scale == 100 else f"in {self._words.clock.data_unit or measure.unit}"
            yield Listing(f"The model for {self._whom(results.learner)} at {self._when}, {unit}.", line.description)

    def accuracy(self) -> Iterator[Block]:
        results, measure = self._results, self._measure
        if not (evaluation := results.evaluation) or not (lines := evaluation.pehe):
            return
        yield Picture(
            self._name("pehe"),
            "PEHE",
            "The mean squared error on fresh test rows; lower is better. The plug-in reads the answer straight from "
            "the hazard model, the constant is the DR average, and zero predicts 0."
            + " One squared percentage point is 1e-4." * (measure.scale == 100)
            + " The truth is each pair's own difference, so all include the same noise."
            * (evaluation.scope.truth == "pairs"),
            models.pehe(lines, measure),
        )
        rows = []
        for line in matching(lines, horizon=results.horizon):
            errors = [own.pehe for own in matching(lines, learner=line.learner)]
            shown = [f"{value * measure.scale**2:,.4g}" for value in (sum(errors) / len(errors), line.pehe)]
            rows.append([line.learner, *shown, measure.number(line.mean_estimate), measure.number(line.true_average)])
        header = ["Learner", "Mean PEHE", "PEHE", "Mean prediction", "True average"]
        yield Table(
            self._name("pehe"),
            f"Mean PEHE is over all horizons; the other columns are at {self._when}.",
            header,
            rows,
            slice(1, None),
        )

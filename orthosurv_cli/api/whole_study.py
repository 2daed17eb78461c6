"""A whole study in one call."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from os import PathLike, fspath
from pathlib import Path
from typing import TYPE_CHECKING, Any

import pandas as pd

from orthosurv_cli.analysis.settings import SensitivitySettings, SummarySettings
from orthosurv_cli.api import display, inputs, keywords
from orthosurv_cli.api.calls import in_words, python_call, spelling
from orthosurv_cli.api.fitted import FittedStudy
from orthosurv_cli.api.importing import NO_FILE, import_settings, read_data, with_table
from orthosurv_cli.api.learner import LearnerLike, Names, SurvivalLearner
from orthosurv_cli.api.results import Diagnosis, Evaluation, Sensitivity, Summary
from orthosurv_cli.artifacts.learner_files import open_effect
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import open_fitted
from orthosurv_cli.artifacts.result_files import save_evaluations, save_results
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import package_versions
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.notices import Notice, collected
from orthosurv_cli.base.plain import plain
from orthosurv_cli.files.atomic import atomic_file
from orthosurv_cli.files.importing import ImportSettings, survey_study_file
from orthosurv_cli.reporting.answers import in_brief
from orthosurv_cli.reporting.findings import Findings, SecondStage, Step, TargetResults
from orthosurv_cli.reporting.notices.selection import joined_by_learner, main_notices
from orthosurv_cli.reporting.terminal import whole_study
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.results.summary import Average

if TYPE_CHECKING:
    from matplotlib.axes import Axes


@dataclass(frozen=True, repr=False, eq=False)
class Analysis:
    """What `analyze` found. `effects` has each patient's estimate, and `model` gives those of new patients."""

    model: SurvivalLearner
    diagnosis: Diagnosis
    summary: Summary
    evaluation: Evaluation
    sensitivity: Sensitivity
    effects: pd.DataFrame
    notices: list[Notice]
    _fitted: FittedStudy  # the model itself may be fitted again
    _origins: tuple[Origin, ...]  # of those four results
    _call: str

    @property
    def average(self) -> list[Average]:
        return self.summary.average

    @property
    def headline(self) -> Average:
        return self.summary.headline

    def to_frame(self, table: str = "average") -> pd.DataFrame:
        """One of the summary's tables."""
        return self.summary.to_frame(table)

    def plot(self, kind: str = "curves", **keywords: Any) -> "Axes":
        """One of the summary's figures."""
        return self.summary.plot(kind, **keywords)

    def to_dict(self) -> dict[str, Any]:
        content = {"answer": self._answer(), "headline": self.headline, "risks": self.summary.risks}
        content |= {"competing": self.summary.competing, "average": self.average, "notices": self.notices}
        return dict(plain(content)) | {"warnings": [str(notice) for notice in self.notices]}

    def report(
        self,
        path: str | PathLike[str],
        *,
        title: str | None = None,
        time_unit: str | None = None,
        time_axis: str | None = None,
        labels: str | PathLike[str] | Mapping[str, Any] | None = None,
    ) -> Path:
        """Write the report as one file that needs no other: a web page, or a Word file if the path ends in .docx.

        `time_unit` names the data's unit, and `time_axis` converts it to days, months or years. `labels` names the
        outcome, arms and covariates: a YAML file as for `orthosurv report`, or the same as a dict.
        """
        from orthosurv_cli.analysis.describe import describe
        from orthosurv_cli.files.labels_file import read_labels
        from orthosurv_cli.reporting.document import write_up
        from orthosurv_cli.reporting.page import render_page
        from orthosurv_cli.reporting.word_file import word_bytes

        with python_call():
            if (suffix := (path := Path(path)).suffix.lower()) not in (".html", ".htm", ".docx"):
                raise InputError(
                    f"{path.name!r} is named as neither a web page nor a Word file. End it with .html or .docx."
                )
            findings, study, is_word = self._findings(), self._fitted.study, suffix == ".docx"
            words = Words.of_study(study.data, read_labels(labels, study.data), time_unit, time_axis)
            description = describe(study.cohort, study.data, study.nuisances, findings.summaries)
            document = write_up(findings, description, words, title, ["png" if is_word else "svg"])
            content = (
                word_bytes(document)
                if is_word
                else render_page(document, has_files=False).encode(errors="backslashreplace")
            )
            with atomic_file(path) as temporary:
                temporary.write_bytes(content)
        return path

    def save(self, run: str | PathLike[str]) -> None:
        """Write the model and these results as a run directory, which the commands can continue."""
        directory, (diagnosed, summarized, evaluated, varied) = RunDirectory(Path(run)), self._origins
        with python_call():
            self._fitted.save(directory)
            sources = open_fitted(directory)
            save_results(directory, diagnosed, sources, list(self.diagnosis.contrasts.values()))
            save_results(directory, summarized, sources, list(self.summary.contrasts.values()))
            save_results(directory, varied, sources, list(self.sensitivity.contrasts.values()))
            stages = [open_effect(directory, fit.target, fit.learner) for fit in self._fitted.fits.values()]
            save_evaluations(directory, evaluated, [*sources, *stages], list(self.evaluation.contrasts.values()))

    def __repr__(self) -> str:
        with spelling():
            return whole_study.render(self._answer(), self.notices, Words.of_study(self._fitted.study.data))

    def _repr_html_(self) -> str:
        return display.html(self._answer(), {}, self.notices)

    def _answer(self) -> list[str]:
        findings = self._findings()
        return in_brief(findings, findings.targets, Words.of_study(findings.data))

    def _findings(self) -> Findings:
        study, results = self._fitted.study, (self.diagnosis, self.summary, self.evaluation, self.sensitivity)
        targets = [
            TargetResults.of(
                fit.target,
                study.horizons,
                study.cohort,
                [SecondStage(fit.description, fit.loss_curves)],
                self.diagnosis.contrasts[name],
                self.summary.contrasts[name],
                self.evaluation.contrasts[name],
                self.sensitivity.contrasts[name],
            )
            for name, fit in zip(self.summary.contrasts, self._fitted.fits.values(), strict=True)
        ]
        notices = self._fitted.notices + [notice for result in results for notice in result.notices]
        return Findings(
            study.data,
            study.cohort,
            study.nuisances.description,
            targets,
            [Step(self._call, notices, self._fitted.settings.seed, package_versions())],
        )


def analyze(
    data: pd.DataFrame | str | PathLike[str],
    *,
    time: str | None = None,
    event: str | None = None,
    treatment: str | None = None,
    covariates: Names | pd.Index | None = None,
    all_covariates: bool = False,
    horizons: float | Sequence[float] | None = None,
    estimand: str | None = None,
    learner: LearnerLike | None = None,
    by: Names | None = None,
    benchmark: Names | None = None,
    nuisance_model: Any = "auto",
    effect_model: Any = "auto",
    random_state: int | None = 0,
    n_jobs: int | None = None,
    **reading: Any,
) -> Analysis:
    """Check a study, fit it, diagnose, summarize, evaluate and vary its assumptions, as `orthosurv analyze` does.

    `data` is a data frame or a file's path, with one row per patient. `time`, `event`, `treatment` and
    `covariates` name its columns. The covariates are never guessed: without them, or `all_covariates`, the
    error lists the columns to choose from. `by` asks for subgroups, and `benchmark` for bounds on a hidden
    confounder as strong as those covariates. The other keywords are those of
    `SurvivalLearner`, and the remaining flags of `orthosurv import` with underscores, such as `id`,
    `cluster`, `weight`, `propensity`, `treated`, `control`, `event_value` and `drop_invalid`. `where` and
    `missing_in` take a mapping from columns to values.
    """
    with python_call():
        known = [one.name for one in fields(ImportSettings) if one.name != "file"]
        for name in sorted(reading.keys() - {*known}):
            own = [*known, "horizons", "estimand", "learner", "by", "benchmark", "random_state", "n_jobs"]
            hint = did_you_mean({"seed": "random_state", "threads": "n_jobs"}.get(name, name), own)
            hint = "Give it to report()." if name in ("title", "time_unit", "time_axis", "labels") else hint
            raise InputError(f"analyze has no keyword `{name}`. {hint}")
        frame = None if isinstance(data, str | PathLike) else inputs.as_frame(data)
        file = fspath(data) if isinstance(data, str | PathLike) else NO_FILE
        settings = import_settings(file, time=time, event=event, treatment=treatment, covariates=covariates, **reading)
        if not settings.has_chosen_covariates(all_covariates):
            raise InputError(_ask_for_covariates(frame, settings))
        model = SurvivalLearner(
            horizons,
            learner="auto" if learner is None else learner,
            estimand=estimand,
            nuisance_model=nuisance_model,
            effect_model=effect_model,
            random_state=random_state,
            n_jobs=n_jobs,
        )
        with collected() as notices:
            study = read_data(frame, settings)
            for asked in (
                SummarySettings(by=keywords.texts(by)),
                SensitivitySettings(benchmark=keywords.texts(benchmark)),
            ):
                asked.check_covariates(list(study.cohort.covariates.columns))
            fitted = model._fit_data(study)._require_fit()
            averaged = learner if learner == "auto" else None  # as typed on the command line
            diagnosis, summary = model.diagnose(), model.summarize(by, learner=averaged)
            effects, evaluation, sensitivity = model.effects(), model.evaluate(), model.sensitivity(benchmark)
        origins = (
            Origin.of("diagnose", model._diagnosis_settings()),
            Origin.of("summarize", model._summary_settings(by, learner=averaged)),
            Origin.of("evaluate", model._evaluation_settings()),
            Origin.of("sensitivity", model._sensitivity_settings(benchmark)),
        )
        call = _recorded_call(study.origin.settings, fitted, {"by": by, "benchmark": benchmark})
        main = in_words(joined_by_learner(main_notices(notices)))
        return Analysis(model, diagnosis, summary, evaluation, sensitivity, effects, main, fitted, origins, call)


def _ask_for_covariates(frame: pd.DataFrame | None, settings: ImportSettings) -> str:
    columns = survey_study_file(*with_table(frame, settings))
    return whole_study.ask_for_columns(
        columns, settings, lambda added: ", ".join(option(*item) for item in added.items())
    )


def _recorded_call(reading: ImportSettings, fitted: FittedStudy, lists: dict[str, Names | None]) -> str:
    """For the report's methods: what was asked, with the horizons and the seed that were used."""
    asked = {one.name: value for one in fields(reading) if (value := getattr(reading, one.name)) != one.default}
    effect, nuisance_model = fitted.settings, fitted.nuisance_origin.settings.model
    models = {"learner": effect.learner[0], "nuisance_model": nuisance_model, "effect_model": effect.model}
    asked |= {
        "all_covariates": reading.covariates is None,
        "horizons": fitted.study.horizons,
        "estimand": effect.estimand,
    }
    asked |= {name: value for name, value in models.items() if value != "auto"} | {
        name: keywords.texts(value) or None for name, value in lists.items()
    }
    data = "data" if (file := asked.pop("file")) == NO_FILE else repr(file)
    listing = [f"{name}={plain(value)!r}" for name, value in asked.items() if value is not None and value is not False]
    return f"analyze({data}, {', '.join(listing)}, random_state={effect.seed})"

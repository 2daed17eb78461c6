"""`analyze`: every stage from a file to its report, through an ordinary run. What is current is kept."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from orthosurv_cli.analysis.settings import EffectSettings, ScoreChoice, SensitivitySettings, SummarySettings
from orthosurv_cli.artifacts.cohort_files import read_description
from orthosurv_cli.artifacts.effects_record import EFFECTS, EffectsRecord
from orthosurv_cli.artifacts.learner_files import effect_name, scores_name
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.run_findings import RunFindings
from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import ArtifactError, InputError, OrthosurvError
from orthosurv_cli.base.feedback import note
from orthosurv_cli.base.notices import Notice, announce, collected
from orthosurv_cli.base.plain import plain
from orthosurv_cli.files.digests import file_digest
from orthosurv_cli.files.importing import ImportSettings, survey_study_file
from orthosurv_cli.reporting.answers import in_brief
from orthosurv_cli.reporting.notices.selection import joined_by_learner, main_notices
from orthosurv_cli.reporting.notices.wording import stored_notices
from orthosurv_cli.reporting.terminal.whole_study import ask_for_columns
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.results.batches import Analyzed
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import Target, learner_name, parse_learners
from orthosurv_cli.stages import (
    diagnose,
    evaluate,
    fit_nuisance,
    fit_second_stage,
    import_data,
    predict,
    pseudo_outcomes,
    report,
    sensitivity,
    summarize,
)

_STEPS = {
    "import": "Reading and checking the file",
    "fit-nuisance": "Modelling treatment, the event and censoring",
    "diagnose": "Checking overlap and balance",
    "summarize": "Estimating the average effect",
    "fit-second-stage": "Learning how the effect varies",
    "predict": "Estimating each patient's effect",
    "evaluate": "Validating on held-out patients",
    "sensitivity": "Varying the assumptions",
    "report": "Drawing the report",
}
_PREDICTED_COLUMNS = {
    "id",
    "row",
    "horizon",
    "learner",
    "estimand",
    "estimate",
    "ci_low",
    "ci_high",
    "support",
    "low_support",
    "contrast",
    "best_arm",
}


@dataclass(frozen=True)
class Settings:
    all_covariates: bool = False
    horizon: tuple[float, ...] = ()
    estimand: str | None = None
    learner: tuple[str, ...] = ()
    by: tuple[str, ...] = field(default=(), metadata={"joined": True})
    benchmark: tuple[str, ...] = field(default=(), metadata={"joined": True})
    title: str | None = None
    time_unit: str | None = None
    time_axis: str | None = None
    labels: str | None = None
    seed: int = 0


def run(
    run_directory: RunDirectory,
    reading: ImportSettings,
    settings: Settings,
    to_edit: Callable[[dict[str, Any]], str],
    threads: int | None = None,
) -> tuple[Analyzed, Words]:
    """`to_edit` spells the command to offer, with these flags added, where no covariates were chosen."""
    if not reading.has_chosen_covariates(settings.all_covariates):
        raise InputError(ask_for_columns(survey_study_file(reading), reading, to_edit))
    chain = _Chain(run_directory, reading, settings, threads)
    try:
        with collected(alone=True) as heard:  # they are given together at the end, each once
            chain.bring_up_to_date()
    except OrthosurvError:
        announce(*main_notices(heard))  # one of them may be the cause
        raise
    return chain.conclusion()


class _Chain:
    """Each stage gets the settings that its own command would, so the two reuse each other's work."""

    def __init__(self, run: RunDirectory, reading: ImportSettings, settings: Settings, threads: int | None) -> None:
        self._run, self._reading, self._threads = run, reading, threads
        estimand, seed = settings.estimand, settings.seed
        self._nuisance = fit_nuisance.Settings(horizon=settings.horizon, seed=seed)
        self._effect = EffectSettings(learner=settings.learner, estimand=estimand, seed=seed)
        averaged = tuple(
            text for text in settings.learner if text.casefold() == "all" or learner_name(text) != "plugin"
        )
        self._summary = SummarySettings(learner=averaged, estimand=estimand, by=settings.by, seed=seed)
        self._diagnosis = ScoreChoice(learner=tuple(text for text in averaged if ":" in text), estimand=estimand)
        self._report = report.Settings(
            title=settings.title, time_unit=settings.time_unit, time_axis=settings.time_axis, labels=settings.labels
        )
        leading = tuple(
            text for text in averaged[:1] if text.casefold() != "all" and learner_name(text) not in ("DR", "auto")
        )
        self._sensitivity = SensitivitySettings(
            learner=leading, estimand=estimand, benchmark=settings.benchmark, seed=seed
        )
        self._steps: dict[str, str] = {}
        self._notices: list[Notice] = []
        _refuse_to_overwrite(run, reading.file)

    def bring_up_to_date(self) -> None:
        run, threads, effect = self._run, self._threads, self._effect
        self._step("import", self._is_imported(), lambda: import_data.run(run, self._reading))
        self._data = read_description(run.open("data"))
        with collected() as self._of_the_report:
            self._words = self._report.words(self._data)  # now, so that a mistake in them costs no fit
        self._targets = effect.targets(self._data)
        self._learners = parse_learners(effect.learner or ["auto"], self._targets[0], self._nuisance.ties)
        self._stages = [effect_name(target, name) for target in self._targets for name in self._learners]
        for settings in (self._summary, self._sensitivity):
            settings.check_covariates([covariate.name for covariate in self._data.covariates])
        self._step(
            "fit-nuisance",
            self._has("nuisance", self._nuisance),
            lambda: fit_nuisance.run(run, self._nuisance, threads),
        )
        self._step(
            "diagnose", self._has("diagnostics", self._diagnosis), lambda: diagnose.run(run, self._diagnosis, threads)
        )
        self._step("summarize", self._has("summary", self._summary), lambda: summarize.run(run, self._summary, threads))
        outdated = {
            target: texts
            for target in self._targets
            if (
                texts := tuple(text for name, text in self._learners.items() if not self._is_fitted(target, name, text))
            )
        }
        self._step("fit-second-stage", not outdated, lambda: self._fit(outdated))
        inputs = {name: run.open(name).manifest.fingerprint for name in ("data", "nuisance", *self._stages)}
        record = EffectsRecord.read(run)
        self._notices = stored_notices(vars(record), []) if record else []
        is_predicted = record is not None and record.inputs == inputs and record.is_of_the_file(run)
        self._step("predict", is_predicted, lambda: self._predict(inputs))
        checks = evaluate.Settings(
            learner=tuple(self._learners), estimand=self._targets[0].estimand.name, seed=effect.seed
        )
        self._step("evaluate", self._has("evaluation", checks), lambda: evaluate.run(run, checks, threads))
        self._step(
            "sensitivity",
            self._has("sensitivity", self._sensitivity),
            lambda: sensitivity.run(run, self._sensitivity, threads, draws=False),
        )
        is_drawn = (
            self._has("report", self._report)
            and not self._report.labels  # they may have been edited
            and report.WORD_FILE in run.open("report").manifest.files
            and run.open("report").manifest.inputs.keys() == RunFindings(run).current.keys()
        )
        with collected() as drawn:
            self._step("report", is_drawn, lambda: report.run(run, self._report, threads, self._words))
        self._of_the_report += drawn

    def conclusion(self) -> tuple[Analyzed, Words]:
        found = RunFindings(self._run)
        findings = found.findings()
        results = [own for own in findings.targets if own.target in self._targets]
        summaries = [own.summary for own in results if own.summary]
        notices = [notice for one in found.steps(self._targets, self._stages) for notice in one.notices]
        notices += self._notices + self._of_the_report
        analyzed = Analyzed(
            answer=in_brief(findings, results, self._words),
            headline=summaries[0].headline,
            risks=[line for summary in summaries for line in summary.risks],
            competing=[line for summary in summaries for line in summary.competing],
            average=[line for summary in summaries for line in summary.average],
            run=str(self._run.root),
            report=str(self._run.root / "report" / report.PAGE),
            effects=str(self._run.root / EFFECTS),
            steps=self._steps,
            notices=joined_by_learner(main_notices(notices)),
        )
        return analyzed, self._words

    def _step(self, stage: str, is_current: bool, work: Callable[[], object]) -> None:
        self._steps[stage] = "kept" if is_current else "computed"
        note(f"[{len(self._steps)}/{len(_STEPS)}] {_STEPS[stage]}{': up to date' * is_current}")
        if not is_current:
            work()

    def _has(self, name: str, settings: Any, apart_from: Collection[str] = ()) -> bool:
        """Whether the artifact is current and was made with these settings. A user's function may have been edited."""
        artifact = self._run.open_if_current(name)
        if artifact is None or any(":" in text for text in getattr(settings, "learner", None) or ()):
            return False
        usual = "" if name == "data" else Target.of(design=self._data.design).estimand.name
        stored, wanted = (_meaning(one, usual) for one in (artifact.manifest.settings, plain(settings)))
        # An earlier release stored no setting that it lacked.
        return all(
            stored.get(key, [] if value == [] else None) == value
            for key, value in wanted.items()
            if key not in apart_from
        )

    def _is_imported(self) -> bool:
        paths = [Path(file) for file in (self._reading.file, *dict.fromkeys(self._reading.join))]
        if not (self._has("data", self._reading, apart_from=["file", "join"]) and all(map(Path.is_file, paths))):
            return False
        source = read_description(self._run.open("data")).source
        stored = [(one.file, one.sha256) for one in (source, *(source.joined or ()))] if source else []
        return stored == [(path.name, file_digest(path)) for path in paths]

    def _is_scored(self, target: Target, name: str, text: str) -> bool:
        own = self._effect.for_contrast(target).for_one(name, text)
        return name == "plugin" or self._has(scores_name(target, name), own.scoring)

    def _is_fitted(self, target: Target, name: str, text: str) -> bool:
        own = self._effect.for_contrast(target).for_one(name, text)
        return self._is_scored(target, name, text) and self._has(effect_name(target, name), own)

    def _fit(self, outdated: dict[Target, tuple[str, ...]]) -> None:
        for target, texts in outdated.items():
            settings = replace(self._effect.for_contrast(target), learner=texts)
            learners = [(name, text) for name, text in self._learners.items() if text in texts]
            if unscored := tuple(text for name, text in learners if not self._is_scored(target, name, text)):
                pseudo_outcomes.run(self._run, replace(settings.scoring, learner=unscored), self._threads)
            fit_second_stage.run(self._run, settings, self._threads)

    def _predict(self, inputs: dict[str, str]) -> None:
        out = self._run.root / EFFECTS
        settings = predict.Settings(None, str(out), learner=tuple(self._learners), estimand=self._effect.estimand)
        self._notices = predict.run(self._run, settings, threads=self._threads).notices
        EffectsRecord(file_digest(out), inputs, plain(self._notices)).write(self._run)


def _meaning(settings: dict[str, Any], usual_estimand: str) -> dict[str, Any]:
    """With defaults filled in, and order taken out where it has none."""
    filled = {"estimand": settings.get("estimand") or usual_estimand}
    filled |= {"clip": DEFAULT_CLIP} if settings.get("clip") is None else {}
    horizons = settings.get("horizon")
    return settings | filled | ({"horizon": sorted(set(horizons))} if isinstance(horizons, list) else {})


def _refuse_to_overwrite(run: RunDirectory, source: str) -> None:
    """effects.csv is replaced only if it holds predictions and nothing else."""
    path = run.root / EFFECTS
    if not path.exists():
        return
    header = ""
    if path.is_file() and not (Path(source).exists() and path.samefile(source)):
        with path.open(encoding="utf-8", errors="replace") as file:
            header = file.readline(1000).strip()
    if not {"row", "horizon", "estimate"} <= set(header.split(",")) <= _PREDICTED_COLUMNS:
        raise ArtifactError(
            f"{path} holds something other than predictions, and would be overwritten. Move it, or choose another "
            f"{option('run')}."
        )

"""Average effects with intervals, adjusted curves, subgroups, a linear projection and variable importance."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from orthosurv_cli.analysis.choices import ScoreChoice
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import number
from orthosurv_cli.base.plain import plain
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.averages.adjusted_curves import adjusted_curves, curve_scores
from orthosurv_cli.inference.averages.projection import Design, project
from orthosurv_cli.inference.averages.subgroups import subgroup_averages
from orthosurv_cli.inference.estimate import LEVEL
from orthosurv_cli.inference.groups import Groups, group_by
from orthosurv_cli.inference.heterogeneity.importance import importance
from orthosurv_cli.inference.kaplan_meier import KaplanMeier
from orthosurv_cli.inference.learner_scores import LearnerScores, each_learner_and_horizon
from orthosurv_cli.inference.overlap import chances as overlap
from orthosurv_cli.inference.overlap.supported_horizon import follow_up_table
from orthosurv_cli.inference.populations import population, quantity
from orthosurv_cli.reporting.notices.wording import recorded_warnings
from orthosurv_cli.scores.efficiency import average_variance
from orthosurv_cli.scores.follow_up import ARM_NAMES
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import Target, parse_learners

MAX_GROUPS = 50
_CURVE_TIMES = 40
_CURVE_CELLS = 4_000_000  # rows × times
_KAPLAN_MEIER_STEPS = 400
_UNDERSTATED = 1.5


@dataclass(frozen=True)
class Settings(ScoreChoice):
    by: tuple[str, ...] = field(default=(), metadata={"joined": True})
    groups: int = 4
    project: tuple[str, ...] = field(default=(), metadata={"joined": True})
    seed: int = 0

    def __post_init__(self) -> None:
        super().__post_init__()
        if not 2 <= self.groups < MAX_GROUPS:
            raise InputError(f"--groups is {self.groups}. Choose from 2 to {MAX_GROUPS - 1}.")


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    study = Study(run_directory)
    study.require_cross_fitting("An interval")
    with recorded_warnings() as warnings:
        summary = _Summary(study, settings, threads)
        result: dict[str, Any] = plain(summary.compute())
        summary.warn_about(result)
    result["warnings"] = warnings
    command = command_line("summarize", settings)
    with write_artifact(
        run_directory, "summary", command=command, settings=settings, inputs=study.inputs, merge=True
    ) as draft:
        draft.write_json(f"{summary.target.name}.json", result)
        draft.warnings = warnings
    return result


class _Summary:
    def __init__(self, study: Study, settings: Settings, threads: int | None) -> None:
        self.study, self.settings = study, settings
        self.target = settings.target
        self.cohort = replace(study.cohort, time=snap(study.cohort.time, study.horizons))
        if not any(self.target.scale(horizon) for horizon in study.horizons):
            raise InputError("The restricted mean up to time 0 is 0 for everybody. Refit with a later --horizon.")
        self.asked = parse_learners(settings.learner or ["DR"], self.target, study.ties)
        others = parse_learners(["all"] if settings.given else ["all", "IV"], self.target, study.ties)
        texts = list((self.asked | others).values())
        self.make_learners = partial(Learners, study, self.target, texts, clip=settings.clip, threads=threads)
        self.learners = self.make_learners()
        self.groups = {name: self._groups(name) for name in self._covariates("--by", settings.by)}
        projected = self._covariates("--project", settings.project)
        self.design = Design.of(self.cohort.covariates[projected]) if projected else None

    def compute(self) -> dict[str, Any]:
        cohort, target, horizons, choice = self.cohort, self.target, self.study.horizons, self.learners.choice
        raw = [
            KaplanMeier.fit(cohort.time[own], cohort.event[own], cohort.unit_weight[own])
            for own in (cohort.treatment == 0, cohort.treatment == 1)
        ]
        with progress("Summarizing", len(self.learners.names) * len(horizons) + 1) as advance:
            tables, curves = self._tables(advance), self._curves(raw)
        return tables | {
            "estimand": target.name,
            "target": target,
            "quantity": quantity(target),
            "labels": self.study.data.details.get("labels"),
            "rows": len(cohort),
            "clusters": None if cohort.cluster is None else len(np.unique(cohort.cluster)),
            "is_weighted": cohort.weight is not None,
            "level": LEVEL,
            "clip": DEFAULT_CLIP if self.settings.clip is None else self.settings.clip,
            "recommended": {"learner": choice.learner, "reason": choice.reason},
            "unadjusted": [self._unadjusted(raw, horizon) for horizon in horizons],
            "kaplan_meier": {
                name: dict(zip(("times", "survival"), curve.steps(horizons[-1], _KAPLAN_MEIER_STEPS), strict=True))
                for name, curve in zip(ARM_NAMES, raw, strict=True)
            },
            "curves": curves,
            "caveats": caveats.CAVEATS,
        }

    def _tables(self, advance: Callable[[], None]) -> dict[str, Any]:
        tables: dict[str, list[dict[str, Any]]] = {
            key: [] for key in ("average", "other_averages", "subgroups", "subgroup_tests", "projection")
        }
        # Importance uses the recommended weights: they have the most power, and lean least on extrapolation.
        recommended, doubts = [], {}
        for scores in each_learner_and_horizon(self.learners, self.make_learners, self.cohort):
            line = self._average(scores)
            tables["average" if scores.learner in self.asked else "other_averages"].append(line)
            if scores.learner in self.asked:
                self._add_details(scores, line["caveats"], tables)
            if scores.learner == self.learners.choice.learner and caveats.can_be_tested(line["caveats"]):
                recommended.append(scores)
                doubts[scores.horizon] = line["caveats"]
            advance()
        for lines in tables.values():
            lines.sort(key=lambda line: self.learners.names.index(line["learner"]))
        ranking = importance(recommended, self.study.covariates(self.target))
        return tables | {"importance": [line | {"caveats": doubts[line["horizon"]]} for line in ranking]}

    def _covariates(self, flag: str, names: tuple[str, ...]) -> list[str]:
        known = list(self.cohort.covariates.columns)
        for name in names:
            if name not in known:
                raise InputError(f"{flag} names {name!r}, which is not a covariate. {did_you_mean(name, known)}")
        return list(dict.fromkeys(names))

    def _groups(self, name: str) -> Groups:
        groups = group_by(self.cohort.covariates[name], self.cohort.unit_weight, self.settings.groups)
        if len(groups) > MAX_GROUPS:
            raise InputError(
                f"--by {name!r} gives {len(groups):,} groups, past the limit of {MAX_GROUPS}. "
                "Merge its levels in your file and import it again."
            )
        return groups

    def _average(self, scores: LearnerScores) -> dict[str, Any]:
        average, found = caveats.checked_average(scores)
        weighting = self.learners.resolved(scores.learner)
        variance = self.learners.variance[:, [self.study.horizons.index(scores.horizon)]]
        return (
            scores.key
            | average.records()[0]
            | {
                "p_value": average.p_value[0] if self.target.arm is None else None,
                "implied_std_error": average_variance(scores.f[:, None], variance, self.cohort.unit_weight)[0] ** 0.5,
                "weighting": weighting,
                "population": population(weighting, self.target),
            }
            | scores.sample_sizes(self.cohort.unit_weight)
            | {"caveats": found}
        )

    def _add_details(self, scores: LearnerScores, found: list[str], tables: dict[str, list[dict[str, Any]]]) -> None:
        for name, groups in self.groups.items():
            lines, test = subgroup_averages(scores, groups)
            tables["subgroups"] += [scores.key | {"covariate": name} | line for line in lines]
            tables["subgroup_tests"].append(scores.key | {"covariate": name} | test)
        if self.design is None:
            return
        parts = (scores.f, scores.rho, scores.rho_phi)
        slopes = project(self.design, parts, self.cohort.unit_weight, self.cohort.cluster)
        if slopes is None:
            warn(
                f"{scores.learner} {overlap.at_horizons([scores.horizon])} has no projection: its weights leave too "
                "little information on some of the terms. Name fewer covariates, or try --learner DR."
            )
            return
        slopes = caveats.without_interval(slopes) if caveats.lacks_interval(found) else slopes
        for term, record, p_value, units in zip(
            self.design.terms, slopes.records(), slopes.p_value, slopes.units, strict=True
        ):
            own = caveats.of_term(found, record["std_error"], units)
            tables["projection"].append(scores.key | term | record | {"p_value": p_value, "caveats": own})

    def _unadjusted(self, raw: list[KaplanMeier], horizon: float) -> dict[str, Any]:
        values = [curve.value(self.target.estimand, horizon) for curve in raw]
        estimate = sum(sign * value for sign, value in zip(self.target.contrast, values, strict=True) if sign)
        return {"horizon": horizon, "estimate": estimate} | dict(zip(ARM_NAMES, values, strict=True))

    def _curves(self, raw: list[KaplanMeier]) -> list[dict[str, Any]]:
        """For all patients, and where it differs for those who could get either treatment; the one asked for first."""
        cohort, target, ends = self.cohort, self.target, np.unique(self.study.grid.ends)
        count = min(len(ends), _CURVE_TIMES, max(_CURVE_CELLS // len(cohort), 8))
        times = np.union1d(ends[np.linspace(0, len(ends) - 1, count).round().astype(int)], self.study.horizons)
        chance = overlap.least_chance(self.learners.points[:, 0], "treatment", Target())
        names = ["DR", "T"] if target.arm is None and not target.given and np.ptp(chance) > 0 else ["DR"]
        first = self.learners.resolved(next(iter(self.asked)))
        scores = {
            name: np.empty((4, len(cohort), len(times))) for name in names[:: -1 if "T" in first.split("+") else 1]
        }
        uncensored = np.empty((len(cohort), len(times)))
        for rows, scorer in self.study.scorers(self.settings.clip):
            for name, parts in scores.items():
                parts[:, rows] = curve_scores(scorer, cohort.treatment[rows], replace(target, given=()), name, times)
            points = np.stack([scorer.point(time).T for time in times], axis=1)
            uncensored[rows] = overlap.least_chance(points, "censoring", Target())
        thin_times = [
            time for time, own in zip(times, uncensored.T, strict=True) if overlap.is_low(own, cohort.unit_weight)
        ]
        counts, curves = follow_up_table(cohort, list(times)), []
        for name, parts in scores.items():
            lines = adjusted_curves(parts, times, cohort, replace(target, given=()), self.settings.seed)
            for arm, label in enumerate(ARM_NAMES):
                at_risk = [line["at_risk"] for line in counts if line["arm"] == arm]
                lines[label] |= {"kaplan_meier": raw[arm].at(times), "at_risk": at_risk}
            description = {
                "learner": name,
                "population": population(name, Target()),
                "is_extrapolated": name == "DR" and overlap.is_low(chance, cohort.unit_weight),
                "low_censoring_overlap_from": thin_times[0] if thin_times else None,
                "is_discrete": self.study.grid.is_discrete,
                "times": times,
            }
            curves.append(description | lines)
        return curves

    def warn_about(self, result: dict[str, Any]) -> None:
        points, averages, explained = self.learners.points, result["average"], []
        table = overlap.overlap_table(points, self.study.horizons, self.cohort.unit_weight, self.target)
        for finding in overlap.findings(table, points, self.cohort, self.target):
            # Low survival makes later hazards hard to learn, but leaves an average's interval sound.
            if finding["kind"] != "survival":
                explained.append(f"{finding['kind']}_overlap")
                words = [overlap.describe(finding, self.target), *self._consequences(explained[-1], result)]
                warn(" ".join([*words, f"See: {self.study.run.command('diagnose' + self.target.flags)}"]))
        messages = caveats.messages(averages, explained)
        for name in self.groups:
            lines = [line for line in result["subgroups"] if line["covariate"] == name]
            messages.append(caveats.of_parts(f"subgroups of {name!r}", lines, "group", averages))
        messages.append(caveats.of_parts("terms of the projection", result["projection"], "term", averages))
        for message in filter(None, messages):
            warn(message)

    def _consequences(self, caveat: str, result: dict[str, Any]) -> list[str]:
        """What poor overlap means for the averages asked for, and a learner that avoids it."""
        leaning = [line for line in result["average"] if caveat in line["caveats"]]
        if not leaning:
            return [f"The {', '.join(self.asked)} average gives such patients little weight, so says little of them."]
        names = ", ".join(dict.fromkeys(line["learner"] for line in leaning))
        words = [f"For such patients the {names} average rests on few of them or on the event model."]
        first = leaning[0]
        implied, scale = first["implied_std_error"], self.target.scale(first["horizon"])
        if first["std_error"] and implied and implied > _UNDERSTATED * first["std_error"]:
            size = f"{implied:.2g}" if implied < scale else "larger than the estimand's range"
            words.append(
                f"Its interval is likely too narrow: at horizon {number(first['horizon'])} the standard error is "
                f"{first['std_error']:.2g}, but the nuisances imply one {'of ' * (implied < scale)}{size}."
            )
        else:
            words.append("Its interval can be too narrow.")
        averages = result["average"] + result["other_averages"]
        at_last = [line for line in averages if line["horizon"] == leaning[-1]["horizon"]]
        steady = [line for line in at_last if caveat not in line["caveats"] and line["std_error"]]
        steady.sort(key=lambda line: len(line["caveats"]))
        return words + [f"--learner {line['learner']} describes {line['population']}." for line in steady[:1]]

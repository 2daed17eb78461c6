"""What the data can support: overlap, balance, calibration, effective sample sizes and the last horizon."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from orthosurv_cli.analysis.choices import ScoreChoice
from orthosurv_cli.analysis.learners import Learners
from orthosurv_cli.analysis.study import Study
from orthosurv_cli.artifacts.manifest import command_line
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.feedback import progress
from orthosurv_cli.base.notices import warn
from orthosurv_cli.base.phrases import number
from orthosurv_cli.base.plain import plain
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.inference.averages import caveats
from orthosurv_cli.inference.learner_scores import each_learner_and_horizon
from orthosurv_cli.inference.overlap import chances as overlap
from orthosurv_cli.inference.overlap.balance import LARGE_DIFFERENCE, balance_table
from orthosurv_cli.inference.overlap.nuisance_calibration import NUISANCES, calibration, expectations
from orthosurv_cli.inference.overlap.supported_horizon import follow_up_table, last_supported
from orthosurv_cli.inference.populations import population
from orthosurv_cli.reporting.notices.wording import recorded_warnings
from orthosurv_cli.scores.curves import TINY, curve
from orthosurv_cli.scores.grid import snap
from orthosurv_cli.scores.orthogonal import DEFAULT_CLIP
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import PI

_CONSEQUENCES = {
    "treatment": "What is said of such patients rests on few of them, or on the event model.",
    "censoring": "What is said of such patients that late rests on few of them, or on the event model.",
    "survival": "Few like them are left to learn the later hazards from.",
}


@dataclass(frozen=True)
class Settings(ScoreChoice):
    """`learner` adds to the built-in ones, which are always shown."""


def run(run_directory: RunDirectory, settings: Settings, threads: int | None = None) -> dict[str, Any]:
    study, target = Study(run_directory), settings.target
    study.require_cross_fitting("A diagnosis")
    with recorded_warnings() as warnings:
        result: dict[str, Any] = plain(_diagnose(study, target, settings, threads))
        _warn_about(result, target, run_directory)
    result["warnings"] = warnings
    command = command_line("diagnose", settings)
    with write_artifact(
        run_directory, "diagnostics", command=command, settings=settings, inputs=study.inputs, merge=True
    ) as draft:
        draft.write_json(f"{target.name}.json", result)
        draft.warnings = warnings
    return result


def _diagnose(study: Study, target: Target, settings: Settings, threads: int | None) -> dict[str, Any]:
    cohort, horizons = replace(study.cohort, time=snap(study.cohort.time, study.horizons)), study.horizons
    texts = ["all", *([] if target.given else ["IV"]), *settings.learner]
    make = partial(Learners, study, target, texts, clip=settings.clip, threads=threads)
    learners = make()
    points, weight, choice = learners.points, cohort.unit_weight, learners.choice
    table = overlap.overlap_table(points, horizons, weight, target)
    findings = overlap.findings(table, points, cohort, target)
    low = [finding["kind"] for finding in findings]
    clip = DEFAULT_CLIP if settings.clip is None else settings.clip
    last, reason = last_supported(cohort, target, *_censoring_over_time(study, target))
    return {
        "estimand": target.name,
        "target": target,
        "labels": study.data.details.get("labels"),
        "rows": len(cohort),
        "horizons": horizons,
        "low_overlap": low,
        "worst_overlap": low[0] if low else None,
        "findings": findings,
        "recommended": {
            "learner": choice.learner,
            "reason": choice.reason,
            "population": population(choice.learner, target),
        },
        "last_supported_horizon": last,
        "last_supported_reason": reason,
        "thresholds": {"chance": overlap.LOW_CHANCE, "share": overlap.LOW_SHARE, "balance": LARGE_DIFFERENCE},
        "overlap": table,
        "histograms": overlap.histograms(points, horizons, cohort.treatment, weight),
        "follow_up": follow_up_table(cohort, horizons),
        "balance": balance_table(cohort, points[:, 0, PI], max(clip, TINY)),
        "calibration": _calibration(study),
        "learners": _learner_table(learners, make, cohort),
        "caveats": caveats.CAVEATS,
    }


def _censoring_over_time(study: Study, target: Target) -> tuple[np.ndarray, np.ndarray]:
    """The end of every step, and whether censoring overlap is low there."""
    times = np.unique(study.grid.ends)
    steps, weight = [study.grid.steps_before(time) for time in times], study.cohort.unit_weight
    share = np.zeros(len(times))
    for rows, nuisances in study.nuisance_chunks():
        chance = curve(nuisances.censoring_hazard[overlap.arms_of(target)]).min(axis=0)[steps]
        share += (chance < overlap.LOW_CHANCE) @ weight[rows] / weight.sum()
    return times, share >= overlap.LOW_SHARE


def _calibration(study: Study) -> list[dict[str, Any]]:
    chunks = [expectations(study.grid, values, study.observations[rows]) for rows, values in study.nuisance_chunks()]
    return [
        {"nuisance": name, "horizon": None if name == "propensity" else study.horizons[-1]}
        | calibration(parts, study.cohort.unit_weight, study.cohort.cluster)
        for name, parts in zip(NUISANCES, np.concatenate(chunks, axis=2), strict=True)
    ]


def _learner_table(learners: Learners, make: Callable[..., Learners], cohort: Cohort) -> list[dict[str, Any]]:
    lines = []
    with progress("Scoring learners", len(learners.names) * len(learners.horizons)) as advance:
        for scores in each_learner_and_horizon(learners, make, cohort):
            weighting = learners.resolved(scores.learner)
            lines.append(
                scores.key
                | scores.sample_sizes(cohort.unit_weight)
                | {
                    "share_floored": scores.floored.mean(),
                    "share_negative_rho": np.mean(scores.rho < 0),
                    "variance_ratio": learners.choice.variance_ratios.get(weighting),
                    "population": population(weighting, learners.target),
                    "caveats": caveats.checked_average(scores)[1],
                }
            )
            advance()
    return sorted(lines, key=lambda line: learners.names.index(line["learner"]))


def _warn_about(result: dict[str, Any], target: Target, run_directory: RunDirectory) -> None:
    for finding in result["findings"]:
        warn(f"{overlap.describe(finding, target)} {_CONSEQUENCES[finding['kind']]}")
    last, reason = result["last_supported_horizon"], result["last_supported_reason"]
    if last is None:
        warn(f"The data support no horizon: {reason}.")
    elif beyond := [horizon for horizon in result["horizons"] if horizon > last]:
        warn(
            f"Results {overlap.at_horizons(beyond)} lie past the last horizon that the data support, {number(last)}: "
            f"{reason}."
        )
    chosen = [line for line in result["learners"] if line["learner"] == result["recommended"]["learner"]]
    for message in caveats.messages(chosen, leave_out=["treatment_overlap", "censoring_overlap", "few_at_risk"]):
        warn(message)
    is_known = result["labels"] and result["labels"].get("propensity") is not None
    refit = f"Try another model: {run_directory.command('fit-nuisance --model NAME')}"
    remedies = dict.fromkeys(NUISANCES, refit) | ({"propensity": "Check import's --propensity."} if is_known else {})
    for key, weights in (("after_overlap", "overlap"), ("after", "inverse-propensity")):
        if terms := [line for line in result["balance"] if key in line["imbalanced"]]:
            worst = max(terms, key=lambda line: abs(line[key]))
            is_explained = "treatment" in result["low_overlap"]
            advice = "Poor treatment overlap can do that." if is_explained else remedies["propensity"]
            warn(
                f"After {weights} weighting the arms still differ in {len(terms)} of {len(result['balance'])} terms, "
                f"most in {worst['term']!r} ({worst[key]:+.2f} standard deviations). {advice}"
            )
            break
    for line in result["calibration"]:
        if line["is_miscalibrated"]:
            warn(
                f"The {line['nuisance']} model is miscalibrated: in one bin the observed share is "
                f"{line['largest_gap']:.2f} from the predicted one. {remedies[line['nuisance']]}"
            )

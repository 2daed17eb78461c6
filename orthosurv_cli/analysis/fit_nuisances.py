"""Cross-fit the propensity, the event hazard and the censoring hazard."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from orthosurv_cli.analysis.held_out_fit import HeldOutFit
from orthosurv_cli.analysis.known_curves import oracle_of, true_nuisances
from orthosurv_cli.analysis.nuisance_fit import Block, HeldInMemory, HeldOut, Keep, NuisanceFit
from orthosurv_cli.analysis.nuisance_problems import joined_propensity, nuisance_problems, second_hazard
from orthosurv_cli.analysis.requirements import choose_fold_count, choose_horizons
from orthosurv_cli.analysis.settings import NuisanceSettings
from orthosurv_cli.analysis.supplied_curves import SuppliedCurves, SuppliedTable
from orthosurv_cli.base.doors import by_door, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.limits import MAX_FOLDS
from orthosurv_cli.base.notices import Remedy, collected, notify
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import nest, sigmoid
from orthosurv_cli.models.folds import assign_folds, paper_split, stopping_rows
from orthosurv_cli.models.nuisance.balancing import balanced_propensity
from orthosurv_cli.models.nuisance.blend import Blend
from orthosurv_cli.models.nuisance.cross_fitting import CrossFit
from orthosurv_cli.models.nuisance.problem import HazardProblem, hazard
from orthosurv_cli.models.stored import Models
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.results.fits import NuisanceDescription, NuisanceLoss
from orthosurv_cli.scores.curves import known_chances
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.estimands import COMPETING
from orthosurv_cli.scores.grid import Grid, build_grid, snap

if TYPE_CHECKING:
    from orthosurv_cli.scenarios.population import Population

_CHUNK_ROWS = 30_000
Values = Iterator[tuple[slice, dict[str, np.ndarray]]]  # propensities [arm, row] and hazards [arm, step, row]


@dataclass(frozen=True)
class _Repeat:
    held_out: HeldOut
    folds: int
    losses: list[NuisanceLoss]
    blends: dict[str, Blend]
    back_end_losses: dict[str, dict[str, float]] | None


def fit_nuisances(
    cohort: Cohort,
    data: DataDescription,
    settings: NuisanceSettings,
    threads: int | None = None,
    *,
    supplied: SuppliedTable | None = None,
    keep: Keep = HeldInMemory,
) -> NuisanceFit:
    """`keep` takes the held-out values as they come, so that a caller can send them to a file instead."""
    recipe, known = settings.recipe, cohort.propensity
    with collected() as notices, Workers(threads) as workers:
        horizons = choose_horizons(cohort, settings.horizon, data)
        grid = build_grid(cohort.time, horizons, cohort.landmark, has_entry=cohort.entry is not None)
        grid = grid if cohort.entry is None else grid.with_entry_points(cohort.entry, cohort.unit_weight)
        _check_ties(settings.ties, cohort, grid)
        if supplied and known is not None:
            notify("known_propensity_used", table=supplied.name)
        curves = SuppliedCurves(supplied, grid, cohort) if supplied else None
        encoder = Encoder.fit(cohort.covariates, tame=True)
        features, oracle = encoder.features(cohort.covariates), oracle_of(data) if recipe.kind == "oracle" else None

        def fit_once(own: NuisanceSettings) -> _Repeat:
            folds, is_stopping = (
                _folds(cohort, grid, own, curves, data.design),
                stopping_rows(len(cohort), cohort.cluster, own.seed),
            )
            problems = nuisance_problems(cohort, features, grid, own.ties, is_stopping)
            cross_fit = None
            if given := curves or oracle:
                values = _given(given, cohort, grid, own.ties)
            else:
                unknown = {
                    name: problem for name, problem in problems.items() if problem.arm is not None or known is None
                }
                cross_fit = CrossFit(unknown, folds, own.recipe, workers)
                cross_fit.fit()
                values = _fitted(cross_fit, unknown, balances=recipe.kind == "auto")
            tally = HeldOutFit(problems, folds, folds == 0 if own.preset else np.ones(len(folds), bool))
            held_out = keep(
                _blocks(values, None if known is None else known_chances(known, cohort.arm_count), folds, tally)
            )
            blends, losses = (cross_fit.blends, cross_fit.losses) if cross_fit else ({}, None)
            return _Repeat(held_out, int(folds.max()) + 1, tally.conclude(), blends, losses)

        first = fit_once(settings)
        with collected(alone=True):  # the first has said it all
            seeds = np.random.SeedSequence([settings.seed, 5]).generate_state(settings.repeats - 1)
            others = [fit_once(replace(settings, seed=int(seed))) for seed in seeds]
    description = NuisanceDescription(
        model="supplied" if supplied else recipe.kind,
        horizons=grid.horizons,
        time="discrete" if grid.is_discrete else "continuous",
        grid=grid,
        ties=settings.ties,
        folds=first.folds,
        repeats=settings.repeats,
        cross_fitted=settings.preset is None,
        propensity="estimated" if known is None else "column" if np.ptp(known) else float(known[0]),
        is_balanced=recipe.kind == "auto" and bool(first.blends) and known is None,
        predictions_sha256=supplied.digest if supplied else None,
        blend={name: blend.weights for name, blend in first.blends.items()} or None,
        back_end_losses=first.back_end_losses,
        fit=first.losses,
        notices=notices,
    )
    blends = {name: Blend.pooled([one.blends[name] for one in (first, *others)]) for name in first.blends}
    parameters = {key: array for name, blend in blends.items() for key, array in nest(name, blend.parameters()).items()}
    models = Models.of(parameters, encoder) if blends else None
    return NuisanceFit(description, first.held_out, models, oracle, tuple(one.held_out for one in others))


def _check_ties(ties: str, cohort: Cohort, grid: Grid) -> None:
    if ties != "exact" and cohort.entry is not None:
        raise InputError(
            f"{option('ties', ties)} does not give the chance of being at risk under delayed entry. "
            f"Use {option('ties', 'exact')}."
        )
    if ties == "recorded" and cohort.censored is None:
        remedy = by_door(command_line="Import with --censored COLUMN", python="Give y a column 'censored'")
        raise InputError(
            f"{option('ties', ties)} needs to know who was censored at the time of their event, and these data do not "
            f"say. {remedy}, or use {option('ties', 'exact')}, which needs no such column."
        )
    if ties == "method1" and grid.is_atom.any():
        notify("biased_ties", Remedy({"ties": "exact"}))


def _folds(
    cohort: Cohort, grid: Grid, settings: NuisanceSettings, supplied: SuppliedCurves | None, design: Design
) -> np.ndarray:
    kind = cohort.event * (1 + cohort.has_event(COMPETING)) * (snap(cohort.time, grid.horizons) <= grid.horizons[-1])
    strata = (2 + design.has_competing) * cohort.treatment + kind
    count = choose_fold_count(cohort, settings.folds, grid.horizons[-1], design)
    if supplied and (folds := supplied.folds()) is not None:
        if settings.folds or folds.max() >= MAX_FOLDS:
            raise InputError(
                f"{supplied.name} has {folds.max() + 1} folds of its own. "
                f"Use at most {MAX_FOLDS}, without {option('folds')}."
            )
        if cohort.cluster is not None and len(set(zip(cohort.cluster, folds, strict=True))) > len(set(cohort.cluster)):
            raise InputError(f"{supplied.name} splits a cluster between folds. Keep each cluster in one fold.")
        return folds
    if supplied:
        notify("supplied_without_folds", table=supplied.name)
    if settings.preset:
        return paper_split(strata, cohort.cluster, settings.seed)
    return assign_folds(strata, cohort.cluster, count, settings.seed)


def _fitted(cross_fit: CrossFit, problems: dict[str, HazardProblem], *, balances: bool) -> Values:
    whole, held_out = {}, {}
    for name in [name for name, problem in problems.items() if problem.arm is None]:
        logits = np.concatenate([scores[name][0, 0] for _, scores in cross_fit.out_of_fold([name])])
        held_out[name] = sigmoid(np.clip(logits, -25, 25).astype(float))
    if held_out:
        whole["propensity"] = joined_propensity(list(held_out.values()))
    if held_out and balances:
        each = zip(held_out, whole["propensity"][-len(held_out) :], strict=True)
        whole["balanced"] = joined_propensity([balanced_propensity(problems[name], own) for name, own in each])
    for rows, scores in cross_fit.out_of_fold([name for name in problems if name not in held_out]):
        hazards = {name: hazard(score, problems[name].is_atom) for name, score in scores.items()}
        yield rows, hazards | {name: values[:, rows] for name, values in whole.items()}


def _given(source: "SuppliedCurves | Population", cohort: Cohort, grid: Grid, ties: str) -> Values:
    for start in range(0, len(cohort), _CHUNK_ROWS):
        rows = slice(start, min(start + _CHUNK_ROWS, len(cohort)))
        if isinstance(source, SuppliedCurves):
            known = source.nuisances(rows)
        else:
            known = true_nuisances(source, grid, cohort.covariates.iloc[rows].to_numpy())
        event, second = known.event_hazard, known.censoring_hazard
        if ties == "method2":
            second = 1 - (1 - event) * (1 - second)
        elif ties == "method1" and not isinstance(source, SuppliedCurves):  # what method 1 converges to
            second = np.where(grid.is_atom[:, None], second * (1 - event), second)
        entry = {} if known.entry_hazard is None else {"entry": known.entry_hazard}
        yield rows, {"propensity": known.propensity, second_hazard(ties): second} | known.events.causes(grid) | entry


def _blocks(chunks: Values, known: np.ndarray | None, folds: np.ndarray, tally: HeldOutFit) -> Iterator[Block]:
    for rows, values in chunks:
        if known is not None:
            values["propensity"] = known[:, rows]
        tally.add(rows, values)
        propensity, balanced = values.pop("propensity").astype(float), values.pop("balanced", None)
        hazards = {name: list(own.astype(np.float32).reshape(-1, own.shape[-1])) for name, own in values.items()}
        yield Block(rows, folds[rows], propensity, hazards, balanced)

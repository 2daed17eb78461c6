"""The artifacts of one learner and target: its table of scores, and its second stage."""

from collections.abc import Callable, Sequence
from contextlib import ExitStack
from functools import partial

from orthosurv_cli.analysis.effect_fit import EffectFit
from orthosurv_cli.analysis.predict import long_form
from orthosurv_cli.analysis.score import COLUMNS, Receiver, ScoreTable
from orthosurv_cli.artifacts.details import read_details
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.model_files import read_models, write_models
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.artifacts.table_files import OUT_OF_FOLD, ByHorizon, read_frame, table_writer, write_frame
from orthosurv_cli.artifacts.writing import write_artifact
from orthosurv_cli.base.doors import CommandLine, option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.inference.focus import display_order
from orthosurv_cli.results.fits import EffectDescription, ScoreDescription
from orthosurv_cli.scores.target import CUSTOM_PREFIX, Target

SCORES = "table.parquet"
LOSS_CURVE = "loss_curve.parquet"
IN_WORDS = "model.txt"


def scores_name(target: Target, learner: str) -> str:
    return f"pseudo_outcomes/{target.name}/{learner}"


def effect_name(target: Target, learner: str) -> str:
    return f"second_stage/{target.name}/{learner}"


def second_stages(run: RunDirectory, target: Target | None = None) -> list[str]:
    """Their artifacts' names, current or not, in the order in which they are shown."""
    names = [name for name in run.names("second_stage") if not target or name.startswith(effect_name(target, ""))]
    return sorted(names, key=lambda name: display_order(*name.split("/")[1:]))


def learner_of(name: str) -> str:
    return name.rpartition("/")[2]


def default_learner(run: RunDirectory, target: Target) -> str:
    """`auto`, unless just one other learner is fitted and current."""
    target = target.against_control[0][1]
    names = second_stages(run, target)
    fitted = [learner_of(name) for name in [name for name in names if run.open_if_current(name)] or names]
    orthogonal = [name for name in fitted if name != "plugin"] or fitted
    if len(orthogonal) > 1 and "auto" not in orthogonal:
        raise InputError(f"This run has several learners: {', '.join(fitted)}. Choose with {option('learner')}.")
    others = sorted({name.split("/")[1] for name in second_stages(run)})
    if not fitted and others:
        raise InputError(
            f"This run has second stages for {', '.join(others)}, but none for {target.name}. Give the "
            f"{option('estimand')}, {option('arm')} or {option('given')} that you fitted with, or run: "
            f"{run.door.step('fit-second-stage', target.options)}"
        )
    return orthogonal[0] if len(orthogonal) == 1 else "auto"


def save_scores(
    run: RunDirectory,
    origins: dict[str, Origin],
    inputs: Sequence[Artifact],
    target: Target,
    horizons: Sequence[float],
    make: Callable[[Receiver], list[ScoreDescription]],
) -> list[ScoreDescription]:
    """A table for each learner in `origins`. `make` passes their rows to the function that it is given."""
    with ExitStack() as artifacts:
        drafts = {
            learner: artifacts.enter_context(
                write_artifact(
                    run, scores_name(target, learner), command=own.command, settings=own.settings, inputs=inputs
                )
            )
            for learner, own in origins.items()
        }
        with ExitStack() as files:
            append = {
                learner: files.enter_context(table_writer(draft.path / SCORES)) for learner, draft in drafts.items()
            }
            descriptions = make(lambda learner, rows, columns: append[learner](long_form(rows, horizons, columns)))
        for description in descriptions:
            drafts[description.learner].describe(description)
    return descriptions


def open_scores(run: RunDirectory, target: Target, learner: str, text: str) -> Artifact:
    remedy = CommandLine().step("pseudo-outcomes", {"learner": text} | target.options)
    return run.open(scores_name(target, learner), remedy=remedy)


def read_scores(artifact: Artifact) -> ScoreTable:
    description = read_details(ScoreDescription, artifact)
    return ScoreTable(description, ByHorizon(partial(artifact.file, SCORES), COLUMNS, len(description.horizons)))


def save_effect(run: RunDirectory, origin: Origin, inputs: Sequence[Artifact], effect: EffectFit) -> None:
    name, lines = effect_name(effect.target, effect.learner), effect.description.horizons
    with write_artifact(run, name, command=origin.command, settings=origin.settings, inputs=inputs) as draft:
        write_models(draft, effect.models)
        with table_writer(draft.path / OUT_OF_FOLD) as append:
            rows = slice(0, len(effect.held_out["fold"]))
            append(long_form(rows, [line.horizon for line in lines], effect.held_out))
        write_frame(effect.loss_curves, draft.path / LOSS_CURVE)
        if passages := [
            "\n".join([f"{effect.target.name} at horizon {number(line.horizon)}", *line.description, ""])
            for line in lines
            if line.description
        ]:
            (draft.path / IN_WORDS).write_text("\n".join(passages), encoding="utf-8")
        draft.describe(effect.description)


def open_effect(run: RunDirectory, target: Target, learner: str) -> Artifact:
    typed = learner.replace(CUSTOM_PREFIX, "FILE.py:")
    remedy = CommandLine().step("fit-second-stage", {"learner": typed} | target.options)
    return run.open(effect_name(target, learner), remedy=remedy)


def read_effect(artifact: Artifact, allow_code: bool = False) -> EffectFit:
    description = read_details(EffectDescription, artifact)
    held_out = ByHorizon(partial(artifact.file, OUT_OF_FOLD), ("fold", "estimate"), len(description.horizons))
    return EffectFit(description, read_models(artifact, allow_code), held_out, read_frame(artifact.file(LOSS_CURVE)))

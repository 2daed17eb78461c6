"""`predict`: apply stored second stages to the rows of a file."""

from collections.abc import Generator
from contextlib import closing
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path

import pandas as pd

from orthosurv_cli.analysis.effect_fit import Effect, EffectFit
from orthosurv_cli.analysis.predict import Predictor
from orthosurv_cli.analysis.settings import LearnerChoice
from orthosurv_cli.artifacts.cohort_files import read_cohort, read_description, read_outcomes
from orthosurv_cli.artifacts.learner_files import default_learner, open_effect, read_effect
from orthosurv_cli.artifacts.nuisance_files import open_fitted, read_nuisances
from orthosurv_cli.artifacts.run_directory import Artifact, RunDirectory
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.notices import collected
from orthosurv_cli.cohort.new_rows import NewRows
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.remembered import Remembered
from orthosurv_cli.files.rows_file import input_files, read_rows_file
from orthosurv_cli.files.table_output import check_output_path, write_table
from orthosurv_cli.results.fitted import Predicted
from orthosurv_cli.scores.target import Target, parse_learners


@dataclass(frozen=True)
class Settings(LearnerChoice):
    file: str | None = field(metadata={"argument": True})  # None for the study's own patients
    out: str
    allow_code: bool = False


def run(
    run_directory: RunDirectory, settings: Settings, reading: ReadOptions | None = None, threads: int | None = None
) -> Predicted:
    out = Path(settings.out)
    check_output_path(out)
    data, nuisance = open_fitted(run_directory)
    description = read_description(data)
    study, reading = Remembered.of(data.manifest.settings, description), reading or ReadOptions()
    _check_destination(run_directory, input_files(settings.file, reading, study) if settings.file else [], out)
    target, *_ = targets = settings.targets(description)
    target.check_given(covariate.name for covariate in description.covariates)
    nuisances = read_nuisances(nuisance, description, settings.allow_code)
    names = parse_learners(settings.learner, target, nuisances.description.ties) or [
        default_learner(run_directory, target)
    ]
    stages: list[Artifact] = []

    def fit_of(name: str, part: Target) -> EffectFit:
        stages.append(open_effect(run_directory, part, name))
        return read_effect(stages[-1], settings.allow_code)

    effects = [Effect.of(one, partial(fit_of, name)) for name in names for one in targets]
    predictor = Predictor(description, nuisances, effects, partial(read_outcomes, data))

    def chunks(new: NewRows) -> Generator[pd.DataFrame, None, None]:
        yield from predictor.chunks(new, threads)
        run_directory.confirm_unchanged([data, nuisance, *stages])

    with collected() as notices:
        if settings.file is None:
            new = NewRows.of(read_cohort(data))
        else:
            new = read_rows_file(Path(settings.file), reading, predictor.schema, study)
        with closing(chunks(new)) as frames:
            write_table(frames, out)
    return Predicted(
        out=str(out),
        rows=len(new.covariates),
        learners=list(names),
        estimand=", ".join(one.name for one in targets),
        contrasts=[" vs ".join(one.labels) for one in targets if one.labels] or None,
        horizons=nuisances.grid.horizons,
        low_support=predictor.flagged,
        notices=notices,
    )


def _check_destination(run: RunDirectory, sources: list[Path], out: Path) -> None:
    if out.exists() and any(source.exists() and out.samefile(source) for source in sources):
        raise InputError(f"--out {out} is the input file, which would be lost. Choose another name.")
    if any(out.resolve().is_relative_to((run.root / name).resolve()) for name in run.names()):
        raise InputError(f"--out {out} lies inside one of the run's artifacts. Write it beside them or elsewhere.")

"""`fit-second-stage`: regress each learner's stored pseudo-outcomes on the covariates."""

from contextlib import closing

from orthosurv_cli.analysis.fit_effects import fit_effects
from orthosurv_cli.analysis.settings import EffectSettings
from orthosurv_cli.artifacts.learner_files import open_scores, read_scores, save_effect
from orthosurv_cli.artifacts.manifest import Origin
from orthosurv_cli.artifacts.nuisance_files import Read, read_fitted
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.results.fitted import Fitted
from orthosurv_cli.scores.target import parse_learners

Settings = EffectSettings


def run(
    run_directory: RunDirectory, settings: Settings, threads: int | None = None, fitted: Read | None = None
) -> Fitted:
    (inputs, study), descriptions = fitted or read_fitted(run_directory), []
    for own in settings.for_each_second_stage(study.data):
        target = own.target(study.data)
        texts = parse_learners(own.learner or ["auto"], target, study.ties)
        sources = {
            name: open_scores(run_directory, target, name, text) for name, text in texts.items() if name != "plugin"
        }
        tables = {name: read_scores(source) for name, source in sources.items()}
        with closing(fit_effects(study, own, tables, threads)) as effects:
            for effect, (name, text) in zip(effects, texts.items(), strict=True):
                origin = Origin.of("fit-second-stage", own.for_one(name, text))
                save_effect(run_directory, origin, inputs + ([sources[name]] if name in sources else []), effect)
                descriptions.append(effect.description)
    return Fitted(descriptions)

"""Fitted models as safetensors: arrays and nothing that runs."""

from dataclasses import replace

from safetensors.numpy import load, save

from orthosurv_cli.artifacts.run_directory import Artifact
from orthosurv_cli.artifacts.writing import Draft
from orthosurv_cli.base.doors import by_door, option
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.stored import Models

MODELS = "models.safetensors"
ENCODING = "encoding.json"


def write_models(draft: Draft, models: Models) -> None:
    (draft.path / MODELS).write_bytes(save(models.parameters))
    draft.write_json(ENCODING, models.encoder.to_json())


def read_models(artifact: Artifact, allow_code: bool) -> Models:
    """Pickles are told by what is stored, not by what the manifest claims. Reading them runs nothing."""
    models = Models(load(artifact.file(MODELS).read_bytes()), Encoder.from_json(artifact.read_json(ENCODING)))
    if allow_code or not models.hold_code:
        return models
    where = by_door(command_line="", python=" to load_run")
    refusal = (
        f"{artifact.path} holds a pickled model ({artifact.manifest.settings.get('model')}), and loading "
        f"one can run any code. If you trust whoever made this run, add {option('allow_code', True)}{where}."
    )
    return replace(models, refusal=refusal)

"""Fitted models as safetensors: arrays and nothing that runs."""

from safetensors.numpy import load, save

from orthosurv_cli.artifacts.run_directory import Artifact
from orthosurv_cli.artifacts.writing import Draft
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Parameters

MODELS = "models.safetensors"
ENCODING = "encoding.json"


def write_models(draft: Draft, parameters: Parameters, encoder: Encoder) -> None:
    (draft.path / MODELS).write_bytes(save({name: array.copy(order="C") for name, array in parameters.items()}))
    draft.write_json(ENCODING, encoder.to_json())


def read_models(artifact: Artifact, allow_code: bool) -> tuple[Parameters, Encoder]:
    """The one gate for pickles. It looks at what is stored, not at what the manifest claims."""
    parameters = load(artifact.file(MODELS).read_bytes())
    if not allow_code and any(name.rpartition("/")[2] == "pickle" for name in parameters):
        raise InputError(
            f"{artifact.path} holds a pickled model ({artifact.manifest.settings.get('model')}), and loading "
            "one can run any code. If you trust whoever made this run, add --allow-code."
        )
    return parameters, Encoder.from_json(artifact.read_json(ENCODING))

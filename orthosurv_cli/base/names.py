"""The choices that settings offer, apart from their definitions so that `--help` loads nothing heavy."""

from collections.abc import Sequence
from typing import Any

from orthosurv_cli.base.errors import InputError, did_you_mean

NUISANCE_MODELS = ("auto", "linear", "splines", "lightgbm", "torch", "oracle")
EFFECT_MODELS = ("auto", "linear", "splines", "tree", "lightgbm", "torch")
PRESETS = ("paper", "paper-twins")
SCENARIOS = ("paper1", "paper2", "cui1", "cui2", "cui3", "cui4", "twins")
OVERLAPS = ("treatment", "censoring", "survival")
ESTIMANDS = ("survival", "rmst")
TIES = ("exact", "recorded", "method1", "method2")


def is_import_path(model: str) -> bool:
    return "." in model or ":" in model


def check_model(model: str, built_in: Sequence[str], params: dict[str, Any], preset: str | None, device: str) -> None:
    if model not in built_in and not is_import_path(model):
        raise InputError(
            f"'{model}' is not a model. {did_you_mean(model, built_in)} "
            "Name one of your own by its import path, such as sklearn.ensemble.ExtraTreesRegressor."
        )
    if params and not is_import_path(model):
        raise InputError(f"--params {params} applies only to a model named by import path, not to {model}. Drop it.")
    if preset not in (None, *PRESETS):
        raise InputError(f"'{preset}' is not a preset. {did_you_mean(preset, PRESETS)}")
    if preset and model not in ("auto", "torch"):
        raise InputError(f"--preset {preset} brings its own networks, so it cannot use --model {model}. Drop one.")
    if device != "cpu" and model not in ("auto", "torch"):
        raise InputError(f"--device {device} applies only to torch, not to --model {model}. Drop it.")

"""What the user asked of a model, for either stage."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

from orthosurv_cli.base.doors import by_door, option
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.names import PRESETS, is_import_path
from orthosurv_cli.models.user_models import UserModel


@dataclass(frozen=True)
class Recipe:
    model: str = "auto"
    params: dict[str, Any] = field(default_factory=dict)
    preset: str | None = None
    device: str = "cpu"
    seed: int = 0

    @property
    def kind(self) -> str:
        """A built-in model's name, or `user`."""
        return "torch" if self.preset else "user" if is_import_path(self.model) else self.model

    @property
    def user_model(self) -> UserModel:
        return UserModel(self.model, self.params, self.seed)

    def check(self, built_in: Sequence[str]) -> None:
        model, is_own = self.model, is_import_path(self.model)
        if model not in built_in and not is_own:
            own = by_door(
                command_line="Name one of your own by its import path, such as sklearn.ensemble.ExtraTreesRegressor.",
                python="For one of your own, pass a scikit-learn-style estimator.",
            )
            raise InputError(f"'{model}' is not a model. {did_you_mean(model, built_in)} {own}")
        if self.params and not is_own:
            raise InputError(
                f"{option('params')} {self.params} applies only to a model named by import path, not to {model}. "
                f"Drop it."
            )
        if self.preset not in (None, *PRESETS):
            raise InputError(f"'{self.preset}' is not a preset. {did_you_mean(self.preset, PRESETS)}")
        if self.preset and model not in ("auto", "torch"):
            raise InputError(
                f"{option('preset', self.preset)} brings its own networks, so it cannot use "
                f"{option('model', model)}. Drop one."
            )
        if self.device != "cpu" and model not in ("auto", "torch"):
            raise InputError(
                f"{option('device', self.device)} applies only to torch, not to {option('model', model)}. Drop it."
            )

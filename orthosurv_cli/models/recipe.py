"""What the user asked of a model, for either stage."""

from dataclasses import dataclass, field
from typing import Any

from orthosurv_cli.base.names import is_import_path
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

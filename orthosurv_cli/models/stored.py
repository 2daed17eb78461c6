"""A fitted model of either stage, as it is kept: named arrays, and the encoding of its inputs."""

from dataclasses import dataclass

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.models.encoding import Encoder
from orthosurv_cli.models.features import Parameters, unnest


@dataclass(frozen=True)
class Models:
    parameters: Parameters
    encoder: Encoder
    refusal: str | None = None  # why they must not run: they hold somebody's code, which nobody has vouched for

    @classmethod
    def of(cls, parameters: Parameters, encoder: Encoder) -> "Models":
        """Laid out as a file holds them, so that a model predicts the same to the last digit once it is saved."""
        return cls({name: array.copy(order="C") for name, array in parameters.items()}, encoder)

    @property
    def hold_code(self) -> bool:
        return any(name.rpartition("/")[2] == "pickle" for name in self.parameters)

    def parts(self) -> dict[str, Parameters]:
        """The one way to the arrays for whoever would predict with them, and so the one gate for pickles."""
        if self.refusal:
            raise InputError(self.refusal)
        return unnest(self.parameters)

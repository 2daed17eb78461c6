"""The default second stage at one horizon, for new rows: its estimate, and the error to expect of that."""

from dataclasses import dataclass

import numpy as np

from orthosurv_cli.analysis.hazard_scale import HazardScale
from orthosurv_cli.models.effect import averaged
from orthosurv_cli.models.effect.fitting import prediction_task
from orthosurv_cli.models.features import Parameters, unnest
from orthosurv_cli.models.workers import Workers
from orthosurv_cli.scores.curves import EventLaw
from orthosurv_cli.scores.grid import Grid
from orthosurv_cli.scores.orthogonal import plugin_value
from orthosurv_cli.scores.target import Target

# The share of a candidate's squared distance from the estimate that counts as error: its form may be the wrong one.
_DOUBT = {"hazards": 0.5, "averaged": 0.5, "plugin": 0.25}
_SHARE_TO_BE_BELIEVED = 0.2


def needs_events(parameters: Parameters) -> bool:
    return "plugin/weight" in parameters


def share_of_remainder(parameters: Parameters) -> float:
    """Where the stack has little use for the model of hazards, that cannot tell its error either. A regression of what
    the stack leaves in the scores then takes this share of the say.
    """
    return max(1 - float(parameters["hazards/weight"][0]) / _SHARE_TO_BE_BELIEVED, 0)


@dataclass(frozen=True)
class Stacked:
    """In units of the target's scale."""

    estimate: np.ndarray
    candidates: dict[str, np.ndarray]  # those that bear on the error
    variance: np.ndarray  # the posterior's, without that of the level
    remainder: tuple[float, np.ndarray]  # its share, and its mean square

    @classmethod
    def of(
        cls,
        parameters: Parameters,
        x: np.ndarray,
        events: EventLaw | None,
        place: tuple[Grid, Target, float],
        workers: Workers,
    ) -> "Stacked":
        """`events` are the nuisances' for these rows, if it `needs_events`. `place` ends with the horizon."""
        (grid, target, horizon), parts = place, unnest(parameters)
        others, unit = workers.submit(prediction_task("auto", [parameters], x)), target.scale(horizon) or 1
        candidates, variance = {}, np.zeros(len(x))
        if events is not None and "plugin" in parts:
            candidates["plugin"] = plugin_value(grid, events, target, horizon) / unit
        if events is not None and "hazards" in parts:
            value, variance = HazardScale(*place).estimate(unnest(parts["hazards"]), x, events, with_variance=True)
            candidates["hazards"], variance = value / unit, variance / unit**2
        if "averaged" in parts:
            candidates["averaged"], variance = averaged.predict(parts["averaged"], x)
        own = sum(parts[name]["weight"][0] * values for name, values in candidates.items())
        remainder = 0.0, np.zeros(len(x))
        if "remainder" in parts:
            mean, spread = averaged.predict(parts["remainder"], x)
            remainder = float(parts["remainder"]["share"][0]), mean**2 + spread
        return cls(others.result()[:, 0] + own, candidates, variance, remainder)

    def error(self, parameters: Parameters) -> np.ndarray:
        """The root of the expected squared error, for a stack that has been levelled."""
        squares, (share, remainder) = self.variance, self.remainder
        for name, values in self.candidates.items():
            squares = squares + _DOUBT[name] * (values + parameters[f"{name}/offset"][0] - self.estimate) ** 2
        return np.asarray(np.sqrt((1 - share) * squares + share * remainder + parameters["level_error"][0] ** 2))

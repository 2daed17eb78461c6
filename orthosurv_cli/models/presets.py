"""The networks of the paper's experiments: four layers, plain Adam, a fixed number of epochs."""

from dataclasses import dataclass, replace

from orthosurv_cli.models.perceptron import Schedule


@dataclass(frozen=True)
class Preset:
    propensity: Schedule
    hazard: Schedule
    effect: Schedule


_PROPENSITY = Schedule((20,) * 3, 64, 1e-4, max_epochs=10, patience=None, dropout=0.1, is_smooth=False)
_HAZARD = replace(_PROPENSITY, batch=256, max_epochs=40, dropout=0.0)
_EFFECT = Schedule((64,) * 3, 64, 1e-5, max_epochs=30, patience=None, is_smooth=False)

PRESET_NETWORKS = {
    "paper": Preset(_PROPENSITY, _HAZARD, _EFFECT),
    "paper-twins": Preset(
        replace(_PROPENSITY, max_epochs=20),
        replace(_HAZARD, max_epochs=120),
        replace(_EFFECT, widths=(32,) * 3, learning_rate=1e-6, max_epochs=300),
    ),
}

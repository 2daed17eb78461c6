"""What every use of LightGBM shares. Imported only in a LightGBM worker."""

from functools import lru_cache
from typing import Any

import lightgbm
import numpy as np

from orthosurv_cli.models.features import as_array

REPEATABLE: dict[str, Any] = {
    "objective": "none",
    "metric": "none",
    "deterministic": True,
    "force_col_wise": True,
    "num_threads": 1,
    "verbosity": -1,
    "max_bin": 63,
    "feature_pre_filter": False,
    "bin_construct_sample_cnt": 20_000,
}


class Boosting:
    """A booster that is fed gradients, and keeps its scores on training and held-out rows at hand."""

    def __init__(self, x: np.ndarray, held_out: np.ndarray, settings: dict[str, Any]) -> None:
        settings = REPEATABLE | settings
        data = lightgbm.Dataset(x, np.zeros(len(x), np.float32), params=settings)
        self._booster = lightgbm.Booster(settings, data)
        self._booster.add_valid(
            data.create_valid(held_out, np.zeros(len(held_out), np.float32), params=settings), "held out"
        )
        self._can_split = any(data.feature_num_bin(column) > 1 for column in range(x.shape[1]))
        self.held_out_score = np.zeros(len(held_out))
        self.rounds = 0

    def grow(self, derivatives: Any) -> bool:
        """Add a tree for `derivatives(score) -> (gradient, curvature)`. False when no split is left."""
        if not self._can_split or self._booster.update(fobj=lambda score, _: derivatives(score)):
            return False
        self.rounds += 1
        self.held_out_score = _score_from(self._booster.eval_valid)
        return True

    def training_score(self) -> np.ndarray:
        return _score_from(self._booster.eval_train)

    def saved(self, rounds: int) -> np.ndarray:
        """The first `rounds` trees as LightGBM's model text; empty for none."""
        rounds = min(rounds, self.rounds)
        return as_array(self._booster.model_to_string(num_iteration=rounds).encode() if rounds else b"")

    def predict(self, x: np.ndarray, rounds: int) -> np.ndarray:
        if not min(rounds, self.rounds):
            return np.zeros(len(x))
        return np.asarray(self._booster.predict(x, num_iteration=rounds, raw_score=True, num_threads=1))


def _score_from(evaluate: Any) -> np.ndarray:
    """LightGBM shows its running scores only to a metric."""
    kept = []

    def keep(score: np.ndarray, _: object) -> tuple[str, float, bool]:
        kept.append(score)
        return "", 0.0, False

    evaluate(keep)
    return kept[0]


def predict_trees(saved: np.ndarray, x: np.ndarray) -> np.ndarray:
    if not len(saved):
        return np.zeros(len(x))
    return np.asarray(_load(saved.tobytes()).predict(x, raw_score=True, num_threads=1))


@lru_cache(maxsize=32)
def _load(text: bytes) -> lightgbm.Booster:
    return lightgbm.Booster(model_str=text.decode())

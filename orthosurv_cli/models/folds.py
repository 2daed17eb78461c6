"""Who trains on whom. Clusters are never split."""

import numpy as np

PAPER_TRAINING_SHARE = 0.6


def assign_folds(strata: np.ndarray, cluster: np.ndarray | None, count: int, seed: int) -> np.ndarray:
    """A fold for each row, dealt in turn within strata so that rare kinds of row are spread evenly."""
    rng = np.random.default_rng([seed, 1])
    if cluster is None:
        folds = np.empty(len(strata), np.int16)
        folds[np.lexsort((rng.random(len(strata)), strata))] = np.arange(len(strata)) % count
        return folds
    _, member_of, sizes = np.unique(cluster, return_inverse=True, return_counts=True)
    kind = np.round(np.bincount(member_of, strata) / sizes)
    # Large clusters first within each kind, dealt back and forth, to even out the folds' sizes.
    order = np.lexsort((rng.random(len(sizes)), -sizes, kind))
    turn = np.arange(len(sizes)) % (2 * count)
    cluster_folds = np.empty(len(sizes), np.int16)
    cluster_folds[order] = np.minimum(turn, 2 * count - 1 - turn)
    return cluster_folds[member_of]


def paper_split(strata: np.ndarray, cluster: np.ndarray | None, seed: int) -> np.ndarray:
    """Fold 0 is the held-out 40%, and fold 1 the 60% that trains."""
    return (assign_folds(strata, cluster, 5, seed) < 5 * PAPER_TRAINING_SHARE).astype(np.int16)


def stopping_rows(rows: int, cluster: np.ndarray | None, seed: int) -> np.ndarray:
    """Marks the rows that, when they are in a training fold, decide when to stop instead of training."""
    share = float(np.clip(3000 / rows, 0.1, 0.2))
    unit = np.arange(rows) if cluster is None else np.unique(cluster, return_inverse=True)[1]
    units = int(unit.max()) + 1
    return (np.random.default_rng([seed, 2]).permutation(units) < share * units)[unit]


def split_for_stopping(folds: np.ndarray, is_stopping: np.ndarray) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """For the model that leaves out each fold, the rows that train it and those that stop it."""
    training, stopping = (
        [np.flatnonzero((folds != fold) & kept) for fold in range(folds.max() + 1)]
        for kept in (~is_stopping, is_stopping)
    )
    return [rows if len(rows) else spare for rows, spare in zip(training, stopping, strict=True)], stopping


def design_effect(values: np.ndarray, cluster: np.ndarray | None) -> float:
    """How many times clustering inflates the variance of their mean; at least 1."""
    if cluster is None:
        return 1.0
    centred = values - values.mean()
    return max(1.0, float(np.sum(np.bincount(cluster, centred) ** 2) / np.sum(centred**2)))

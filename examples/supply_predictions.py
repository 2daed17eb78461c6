"""Cross-fit the nuisances with scikit-learn, and write the table that fit-nuisance --predictions reads.

    python examples/supply_predictions.py data/run nuisances.parquet --horizon 3
    orthosurv fit-nuisance --predictions nuisances.parquet --horizon 3

Each hazard is a logistic regression on one line per subject and observed time, so this suits
data with up to a few hundred distinct times, such as months or visits.
"""

import argparse
from pathlib import Path

import numpy as np
import pandas as pd
from sklearn.linear_model import LogisticRegression
from sklearn.model_selection import GroupKFold


def design(x, arm, step, steps):
    arm = np.broadcast_to(arm, len(x))[:, None]
    return np.hstack([x, arm, arm * x, np.eye(steps)[np.broadcast_to(step, len(x))]])


def fit_curves(x, arm, at_risk, exits, new_x):
    """P(no exit by each time) as [arm, new row, time]. `at_risk` and `exits` are [row, time]."""
    steps = exits.shape[1]
    if not exits.any():
        return np.ones((2, len(new_x), steps))
    row, step = np.nonzero(at_risk)
    model = LogisticRegression(max_iter=1000).fit(design(x[row], arm[row], step, steps), exits[row, step])
    hazards = [[model.predict_proba(design(new_x, a, k, steps))[:, 1] for k in range(steps)] for a in (0, 1)]
    return np.cumprod(1 - np.transpose(hazards, (0, 2, 1)), axis=2)


def predictions(run, horizon):
    outcomes = pd.read_parquet(run / "data/outcomes.parquet")
    covariates = pd.get_dummies(pd.read_parquet(run / "data/covariates.parquet")).astype(float)
    x = ((covariates - covariates.mean()) / covariates.std()).fillna(0).to_numpy()
    arm, time, event = outcomes.treatment.to_numpy(), outcomes[["time"]].to_numpy(), outcomes[["event"]].to_numpy()

    times = np.union1d(time[time <= horizon], [horizon])
    events, censorings = (time == times) & (event == 1), (time == times) & (event == 0)
    processes = {
        "survival": (time >= times, events),
        "uncensored": ((time >= times) & ~events, censorings),  # an event hides a censoring at the same time
    }
    tables = []
    for fold, (train, test) in enumerate(GroupKFold(5).split(x, groups=outcomes.get("cluster", outcomes.row))):
        propensity = LogisticRegression().fit(x[train], arm[train]).predict_proba(x[test])[:, 1]
        table = {
            "row": np.repeat(test, len(times)),
            "time": np.tile(times, len(test)),
            "fold": fold,
            "propensity": np.repeat(propensity, len(times)),
        }
        for name, (at_risk, exits) in processes.items():
            control, treated = fit_curves(x[train], arm[train], at_risk[train], exits[train], x[test])
            table |= {f"{name}_0": control.ravel(), f"{name}_1": treated.ravel()}
        tables.append(pd.DataFrame(table))
    return pd.concat(tables, ignore_index=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("run", type=Path, help="a run directory, after import or simulate")
    parser.add_argument("out", type=Path, help="the Parquet file to write")
    parser.add_argument("--horizon", type=float, required=True, help="the last horizon")
    arguments = parser.parse_args()
    predictions(arguments.run, arguments.horizon).to_parquet(arguments.out)

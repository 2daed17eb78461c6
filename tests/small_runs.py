"""Small runs made with the real commands, and plain readers of what they write."""

import json

import numpy as np
import pandas as pd
from commands import refuse, succeed
from plain_scores import Patient, Subject

_THREADED = ("fit-nuisance", "pseudo-outcomes", "fit-second-stage", "predict", "report")


def each(flag, values):
    return [word for value in values for word in (flag, value)]


def trial(rows=300, seed=0, *, is_discrete=False):
    """Confounded by `age`, which also drives censoring. Treatment helps where `marker` is high."""
    rng = np.random.default_rng(seed)
    age, marker = rng.normal(size=(2, rows))
    treatment = rng.random(rows) < 1 / (1 + np.exp(-0.6 * age))
    event_time = rng.exponential(4 / np.exp(0.5 * age - 0.7 * treatment * marker))
    censoring_time = rng.exponential(8 / np.exp(0.4 * age))
    if is_discrete:
        event_time, censoring_time = np.floor(event_time), np.floor(censoring_time)
    columns = {"time": np.minimum(event_time, censoring_time), "event": event_time <= censoring_time}
    frame = pd.DataFrame(columns | {"treatment": treatment, "age": age, "marker": marker})
    return frame.astype({"event": int, "treatment": int})


class Run:
    def __init__(self, folder):
        self.folder, self.root = folder, folder / "run"
        folder.mkdir(exist_ok=True)

    def __call__(self, command, *flags):
        return succeed(*self.words(command, *flags))

    def refusal(self, command, *flags):
        return " ".join(refuse(*self.words(command, *flags)).split())

    def words(self, command, *flags):
        threads = ["--threads", 1] if command in _THREADED and "--threads" not in flags else []
        return [command, *flags, *threads, "--run", self.root]

    def save(self, frame, name):
        frame.to_parquet(self.folder / name)
        return self.folder / name

    def write(self, name, text):
        (self.folder / name).write_text(text)
        return self.folder / name

    def load(self, frame, *flags):
        roles = ("--time", "time", "--event", "event", "--treatment", "treatment")
        self("import", self.save(frame, "study.parquet"), *roles, *flags)
        return self

    def simulate(self, *flags, rows=300):
        self("simulate", *flags, "--n", rows, "--n-test", 20)
        return self

    def predict(self, frame, *flags):
        self("predict", self.save(frame, "new.parquet"), "--out", self.folder / "effects.parquet", *flags)
        return pd.read_parquet(self.folder / "effects.parquet")

    def read(self, name):
        return pd.read_parquet(self.root / f"{name}.parquet")

    def table(self, learner, estimand="survival"):
        return self.read(f"pseudo_outcomes/{estimand}/{learner}/table")

    def out_of_fold(self, learner, estimand="survival"):
        return self.read(f"second_stage/{estimand}/{learner}/out_of_fold")

    def average(self, learner, estimand="survival"):
        """Σ ρφ / Σ ρ at each horizon."""
        sums = self.table(learner, estimand).groupby("horizon").sum()
        return (sums.rho_phi / sums.rho).to_numpy()

    @property
    def grid(self):
        grid = json.loads((self.root / "nuisance/manifest.json").read_text())["details"]["grid"]
        return grid["ends"], grid["is_atom"]

    def hazards(self, name):
        """[row, arm, step]."""
        stored = self.read("nuisance/out_of_fold").filter(regex=f"^{name}_hazard").sort_index(axis=1)
        return stored.to_numpy(float).reshape(len(stored), 2, -1)

    def subjects(self, ties="exact", rows=slice(None)):
        """The rows with their stored nuisances, for the plain implementation."""
        event, outcomes, grid = self.hazards("event"), self.read("data/outcomes"), self.grid
        censoring = 1 - (1 - self.hazards("exit")) / (1 - event) if ties == "method2" else self.hazards("censoring")
        nuisances = zip(self.read("nuisance/out_of_fold").propensity[rows], event[rows], censoring[rows], strict=True)
        return [
            Subject(Patient.of(*grid, *own), row.treatment, row.time, row.event, getattr(row, "censored", 0), ties)
            for own, row in zip(nuisances, outcomes.iloc[rows].itertuples(), strict=True)
        ]


def curve_table(times, propensity, survival, uncensored, **columns):
    """A table for --predictions. The curves are functions of (arm, time) that give a value for each row, or for all."""
    curves = {"survival": survival, "uncensored": uncensored}
    return pd.concat(
        [
            pd.DataFrame(
                {"row": np.arange(len(propensity)), "time": float(time), "propensity": propensity}
                | {f"{name}_{arm}": curve(arm, time) for name, curve in curves.items() for arm in (0, 1)}
                | columns
            )
            for time in times
        ],
        ignore_index=True,
    )


def target_flags(target):
    given = ["--given", ",".join(target.given)] * bool(target.given)
    return ["--estimand", target.estimand.name, *["--arm", target.arm] * (target.arm is not None), *given]

"""Small pipelines, and ways to watch them run."""

from pathlib import Path

import pandas as pd
import psutil
import yaml

SMALL = {
    "out": "sweep",
    "simulate": {"scenario": "paper1", "low-overlap": "survival", "n": 400, "n-test": 100},
    "fit-nuisance": {"model": "linear", "horizon": [1, 2], "folds": 2},
    "fit-second-stage": {"learner": ["DR", "T"], "model": "linear"},
    "evaluate": {"pehe-only": True},
    "figures": [],
}
# A weighting function that reports the process it runs in, then waits while the file `hold` exists.
HELD_WEIGHT = """
import os, pathlib, time

def weight(pi, s1, s0, g1, g0):
    pathlib.Path(f"entered-{os.getpid()}").touch()
    while pathlib.Path("hold").exists():
        time.sleep(0.02)
    return pi * (1 - pi)
"""


def write_pipeline(changes=None, name="pipeline.yaml"):
    """SMALL with these changes. Mappings are merged, and ... removes a key."""
    Path(name).write_text(yaml.safe_dump(_merged(SMALL, changes or {}), sort_keys=False), encoding="utf-8")
    return name


def _merged(base, changes):
    merged = base | {
        key: _merged(base[key], value) if isinstance(value, dict) and isinstance(base.get(key), dict) else value
        for key, value in changes.items()
    }
    return {key: value for key, value in merged.items() if value is not ...}


def artifacts_of(result, action="compute"):
    return sorted(name for line in result["work"] if line["action"] == action for name in line["artifacts"])


def tidy(out="sweep"):
    return pd.read_parquet(f"{out}/summary/cells.parquet")


def held_jobs():
    return [psutil.Process(int(path.name.removeprefix("entered-"))) for path in Path().glob("entered-*")]

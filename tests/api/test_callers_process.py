"""In a real script and a real notebook: nothing is asked of the caller, and nothing of the caller's is changed."""

import os
import subprocess
import sys
from pathlib import Path

import nbformat
import numpy as np
from api.studies import fit, patients
from nbclient import NotebookClient

from orthosurv_cli import SurvivalLearner
from orthosurv_cli.base.threads import SINGLE_THREADED

ROOT = Path(__file__).parents[2]
UNLIMITED = {name: value for name, value in os.environ.items() if name not in SINGLE_THREADED}
SCRIPT = """
import logging, os, pickle, random, signal, sys, threading, warnings
import matplotlib, numpy as np, scipy.linalg, threadpoolctl
from sklearn.linear_model import Ridge
sys.path.append(sys.argv[1])
from api.studies import patients
from orthosurv_cli import analyze

print("started")

def state():
    return {
        "threads": threading.enumerate(),
        "pools": {pool["filepath"]: pool["num_threads"] for pool in threadpoolctl.threadpool_info()},
        "random": (random.getstate(), pickle.dumps(np.random.get_state())),
        "path": list(sys.path),
        "matplotlib": list(dict.items(matplotlib.rcParams)),  # looking up the backend would load pyplot
        "process": (dict(os.environ), os.getcwd(), signal.getsignal(signal.SIGINT), list(logging.root.handlers)),
    }

class Halved(Ridge):
    def predict(self, x):
        return super().predict(x) / 2

frame, before = patients(), state()
result = analyze(frame, time="time", event="event", treatment="treatment", all_covariates=True, horizons=3)
result.report("report.html")
whole, half = (result.model.retarget(learner="DR", effect_model=own).predict(frame) for own in (Ridge(), Halved()))
assert np.allclose(half, whole / 2) and np.ptp(half) > 0.01
result.model.retarget(learner=sys.argv[2] + ":gentle", effect_model="linear")
after = state()
assert [name for name in before if before[name] != after[name]] == []
assert not {"torch", "lightgbm", "matplotlib.pyplot"} & set(sys.modules)
np.save("estimates.npy", result.effects.estimate)
"""


def test_a_script_needs_no_guard_and_keeps_its_state(tmp_path):
    (tmp_path / "study.py").write_text(SCRIPT)
    command = [sys.executable, "study.py", ROOT / "tests", ROOT / "examples/weighting.py"]
    done = subprocess.run(command, cwd=tmp_path, env=UNLIMITED, capture_output=True, text=True, timeout=300)
    assert (done.returncode, done.stdout) == (0, "started\n"), done.stderr
    # There BLAS had every core, and here it has one.
    here = fit(SurvivalLearner(3), patients()).effects().estimate
    assert np.abs(np.load(tmp_path / "estimates.npy") - here).max() < 1e-9


def test_the_example_notebook_runs_in_a_kernel(tmp_path, monkeypatch):
    for name in ("IPYTHONDIR", "JUPYTER_RUNTIME_DIR", "JUPYTER_DATA_DIR"):
        monkeypatch.setenv(name, str(tmp_path / "jupyter"))
    monkeypatch.delenv("MPLBACKEND", raising=False)
    notebook = nbformat.read(ROOT / "examples/rotterdam.ipynb", as_version=4)
    NotebookClient(notebook, timeout=300, resources={"metadata": {"path": tmp_path}}).execute()
    shown = [output.get("data", {}) for cell in notebook.cells for output in cell.get("outputs", [])]
    assert sum("<table" in data.get("text/html", "") for data in shown) >= 4
    assert sum("image/png" in data for data in shown) >= 2
    assert (tmp_path / "data/rotterdam.html").is_file() and (tmp_path / "data/notebook/nuisance").is_dir()

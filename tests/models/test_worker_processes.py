"""torch and LightGBM crash together on macOS, so no process may load both. No result depends on the workers."""

import os
import subprocess
import sys

import pandas as pd
from small_runs import Run, trial

# Python runs this at the start of every process; it notes which of them import either library.
WITNESS = """
import os, sys

def note(event, arguments):
    if event == "import" and (library := arguments[0].partition(".")[0]) in ("torch", "lightgbm"):
        open(os.path.join(os.path.dirname(__file__), f"{library}.{os.getpid()}"), "w").close()

sys.addaudithook(note)
"""
PIPELINE = """
import sys
from orthosurv_cli.cli.main import orthosurv

for line in sys.argv[1:]:
    orthosurv([*line.split(), "--threads", "2", "--run", "run"], standalone_mode=False)
"""
LINES = [
    "fit-nuisance --horizon 1 --horizon 3 --folds 2",
    "fit-second-stage --learner T",
    "fit-second-stage --learner C+S --model torch",
]


def test_two_threads_give_the_same_results_and_keep_the_libraries_apart(tmp_path):
    frame = trial(500)
    one, two = (Run(tmp_path / name).load(frame) for name in ("one", "two"))
    for line in LINES:
        one(*line.split())
    expected = one.predict(frame, "--learner", "T", "--learner", "C+S")

    two.write("sitecustomize.py", WITNESS)
    command = [
        sys.executable,
        "-c",
        PIPELINE,
        *LINES,
        "predict study.parquet --out e.parquet --learner T --learner C+S",
    ]
    with subprocess.Popen(command, cwd=two.folder, env=os.environ | {"PYTHONPATH": str(two.folder)}) as main:
        assert main.wait() == 0
    pd.testing.assert_frame_equal(pd.read_parquet(two.folder / "e.parquet"), expected, check_exact=True)
    pd.testing.assert_frame_equal(two.read("nuisance/out_of_fold"), one.read("nuisance/out_of_fold"), check_exact=True)

    torch, lightgbm = (
        {int(path.suffix[1:]) for path in two.folder.glob(f"{name}.*")} for name in ("torch", "lightgbm")
    )
    assert torch and lightgbm
    assert not torch & lightgbm
    assert main.pid not in torch | lightgbm

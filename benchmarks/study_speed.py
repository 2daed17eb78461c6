"""Time and peak memory of every command of a study, in each design. Run it on an otherwise idle machine.

python -m benchmarks.study_speed --rows 30000
python -m benchmarks.study_speed --rows 1000000 --before DIR    # the plain design, beside the checkout in DIR
"""

import argparse
import shutil
import statistics
from pathlib import Path

from benchmarks.cases import FIRST_REPORTED_SEED, WORK
from benchmarks.speed import ORTHOSURV, timed
from orthosurv_cli.reporting.terminal.text import table
from orthosurv_cli.scenarios.registry import Registry


class _Wide(Registry):
    dimension = 12


DESIGNS = {
    "plain": _Wide(),
    "competing": _Wide(has_competing=True),
    "entry": _Wide(has_entry=True),
    "arms": _Wide(arm_count=3),
    "combined": _Wide(has_competing=True, has_entry=True, arm_count=3),
}
_FOLDER = (WORK / "study-speed").resolve()


def _commands(name: str, rows: int) -> list[list[object]]:
    """Writes the study's file. Every row is predicted."""
    source, file = DESIGNS[name], _FOLDER / f"{name}.csv"
    cohort = source.draw(rows, 1, FIRST_REPORTED_SEED)[0]
    columns = {"time": cohort.time, "event": 1 * cohort.event + cohort.has_event(2), "arm": cohort.treatment}
    cohort.covariates.assign(**columns, **({"entry": cohort.entry} if source.has_entry else {})).to_csv(
        file, index=False, float_format="%.8g"
    )
    roles: list[object] = ["--time", "time", "--event", "event", "--treatment", "arm", "--drop-invalid"]
    roles += ["--competing-value", 2] * source.has_competing + ["--entry", "entry"] * source.has_entry
    roles += ["--control", 0, "--treated", 1, "--treated", 2] * (source.arm_count > 2)
    return [
        ["import", file, *roles],
        ["fit-nuisance", "--horizon", source.horizons[0]],
        ["fit-second-stage"],
        ["predict", file, "--out", _FOLDER / "effects.csv"],
        *([command] for command in ("diagnose", "summarize", "evaluate", "sensitivity", "report")),
    ]


def _study(commands: list[list[object]], checkout: Path | None) -> list[tuple[float, int]]:
    shutil.rmtree(_FOLDER / "run", ignore_errors=True)
    return [timed([*ORTHOSURV, *map(str, words), "--run", str(_FOLDER / "run")], checkout) for words in commands]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--rows", type=int, default=30_000)
    parser.add_argument("--design", action="append", choices=DESIGNS, help="repeatable; default: all")
    parser.add_argument("--repeats", type=int, default=3, help="the designs take turns, and medians are shown")
    parser.add_argument("--before", type=Path, metavar="DIR", help="both then leave out `sensitivity`")
    options = parser.parse_args()
    _FOLDER.mkdir(parents=True, exist_ok=True)
    studies: dict[str, tuple[list[list[object]], Path | None]]
    if options.before:
        shared = [words for words in _commands("plain", options.rows) if words != ["sensitivity"]]
        studies = {"plain": (shared, None), "before": (shared, options.before)}
    else:
        studies = {name: (_commands(name, options.rows), None) for name in options.design or DESIGNS}
    rounds = [{name: _study(*study) for name, study in studies.items()} for _ in range(options.repeats)]
    lines = []
    for name in studies:
        steps = list(zip(*(one[name] for one in rounds), strict=True))
        seconds = [statistics.median(taken for taken, _ in step) for step in steps]
        lines.append((name, *seconds, sum(seconds), max(peak for step in steps for _, peak in step) / 1e9))
    print(table(["design", *(str(words[0]) for words in studies[name][0]), "all", "peak GB"], lines))


if __name__ == "__main__":
    main()

"""Each target reaches `summarize` and `evaluate`, in discrete and in continuous time, beside the others."""

import numpy as np
import pytest
from small_runs import target_flags

from orthosurv_cli.scenarios.catalogue import population
from orthosurv_cli.scores.target import Target

TARGETS = [
    Target.of("rmst"),
    Target.of("survival", 0),
    Target.of("rmst", 1, ("x0",)),
    Target.of("survival", None, ("x0", "x1")),
]


@pytest.mark.parametrize(("scenario", "ties"), [("cui2", "exact"), ("cui4", "method2")])
def test_each_target_is_summarized_and_evaluated_against_its_own_truth(run, scenario, ties):
    source = population(scenario)
    run.simulate("--scenario", scenario, rows=2000)("fit-nuisance", "--model", "oracle", "--ties", ties, "--folds", 2)
    (horizon,), test, errors = source.horizons, run.read("data/test_covariates"), {}
    for target in TARGETS:
        flags = ["--learner", "T", *target_flags(target)]
        run("fit-second-stage", *flags, "--model", "linear")
        errors[target.name] = np.mean((run.predict(test, *flags).estimate - source.truth(test, target, horizon)) ** 2)
        assert errors[target.name] < (0.1 * target.scale(horizon)) ** 2
        if not target.given:
            (average,) = run("summarize", *target_flags(target), "--threads", 1)["average"]
            truth = source.truth(run.read("data/covariates"), target, horizon).mean()
            assert abs(average["estimate"] - truth) < 3.5 * average["std_error"]
    for target in TARGETS:
        lines = run("evaluate", *target_flags(target), "--threads", 1)["pehe"]
        (pehe,) = (line["pehe"] for line in lines if (line["learner"], line["estimand"]) == ("T", target.name))
        assert pehe == pytest.approx(errors[target.name])

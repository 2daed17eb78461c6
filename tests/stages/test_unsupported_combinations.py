import pytest
from small_runs import Run, trial


@pytest.fixture(scope="module")
def method_2(tmp_path_factory):
    run = Run(tmp_path_factory.mktemp("refusals")).load(trial(is_discrete=True))
    run("fit-nuisance", "--model", "linear", "--horizon", 2, "--ties", "method2", "--folds", 2)
    return run


def contents(run):
    return {path: path.read_bytes() for path in run.root.rglob("*") if path.suffix in (".json", ".parquet")}


@pytest.mark.parametrize(
    ("line", "reason"),
    [
        ("fit-nuisance --model oracle", "unknown for imported data"),
        ("fit-nuisance --model tree", "'tree' is not a model"),
        ("fit-nuisance --ties recorded", "--censored COLUMN"),
        ("fit-nuisance --preset paper --folds 3", "has no --folds"),
        ("fit-nuisance --preset paper --model linear", "brings its own networks"),
        ("fit-nuisance --predictions given.parquet --model linear", "no model is fitted"),
        ('fit-nuisance --model linear --params {"C":1}', "applies only to a model named by import path"),
        ("fit-nuisance --model lightgbm --device cuda", "applies only to torch"),
        ("fit-nuisance --folds 1", "Choose from 2 to"),
        ("fit-nuisance --horizon -1", "is not a time"),
        ("fit-nuisance --horizon nan", "is not a time"),
        ("fit-nuisance --horizon 1825", "past follow-up"),
        ("pseudo-outcomes --learner plugin", "no orthogonal scores"),
        ("pseudo-outcomes --learner C", "--ties method2 does not estimate"),
        ("pseudo-outcomes --learner mine.py:f", "--ties method2 does not estimate"),
        ("pseudo-outcomes --learner a.py:f --learner b.py:f", "would both be stored"),
        ("pseudo-outcomes --given age --learner C+S", "cannot be used with --given"),
        ("pseudo-outcomes --given age --learner IV", "cannot be used with --given"),
        ("pseudo-outcomes --given age --learner mine.py:f", "cannot be used with --given"),
        ("pseudo-outcomes --given aeg", "Did you mean 'age'"),
        ("pseudo-outcomes --given treatment", "not a covariate"),
        ("pseudo-outcomes --clip 0.5", "--clip"),
        ("pseudo-outcomes --arm 2", "--arm"),
        ("fit-second-stage --learner DR --learner T+S", "--ties method2 does not estimate"),
        ("fit-second-stage --learner DR --learner S --given age", "cannot be used with --given"),
        ("fit-second-stage --learner plugin --given aeg", "Did you mean 'age'"),
        ("fit-second-stage --model oracle", "'oracle' is not a model"),
        ("fit-second-stage --model tree --preset paper", "brings its own networks"),
    ],
)
def test_it_is_refused_with_the_reason_and_nothing_is_written(method_2, line, reason):
    before = contents(method_2)
    assert reason in method_2.refusal(*line.split())
    assert contents(method_2) == before


def test_all_means_the_learners_that_are_defined(method_2):
    for flags, learners in [([], ["DR", "T", "C+S", "T+C+S"]), (["--given", "age"], ["DR", "T"])]:
        result = method_2("pseudo-outcomes", "--learner", "all", *flags)
        assert [line["learner"] for line in result["learners"]] == learners


def test_a_restricted_mean_up_to_time_0_is_refused(run):
    run.simulate()("fit-nuisance", "--model", "oracle", "--horizon", 0)
    assert "0 for everybody" in run.refusal("fit-second-stage", "--estimand", "rmst", "--model", "linear")


def test_the_papers_single_split_serves_only_its_own_second_stage(run):
    assert not run.simulate(rows=100)("fit-nuisance", "--preset", "paper", "--horizon", 1)["cross_fitted"]
    assert "needs cross-fitted nuisances" in run.refusal("fit-second-stage", "--learner", "T", "--model", "linear")
    for command in ("summarize", "diagnose"):
        assert "needs cross-fitted nuisances" in run.refusal(command)
    run("fit-second-stage", "--learner", "T", "--preset", "paper")
    assert run.predict(run.read("data/test_covariates")).estimate.between(-1, 1).all()

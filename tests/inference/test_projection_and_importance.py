import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.inference.averages.projection import Design, project
from orthosurv_cli.inference.heterogeneity.importance import importance


@given(st.integers(0, 10_000), st.booleans())
def test_the_projection_matches_refitting_without_each_unit(seed, is_clustered):
    rng, rows = np.random.default_rng(seed), 120
    year, site = rng.normal(1990, 5, rows), np.tile(["b", "b", "a", "c"], 30)
    year[::7] = np.nan
    weight, rho, rho_phi = rng.uniform(0.5, 2, rows), rng.normal(1, 0.6, rows), rng.normal(size=rows)
    unit = np.arange(rows) // (5 if is_clustered else 1)
    z = np.column_stack(
        [np.ones(rows), np.nan_to_num(year, nan=np.nanmean(year)), np.isnan(year), site == "a", site == "c"]
    )

    def solve(kept):
        return np.linalg.solve((z.T * rho * weight * kept) @ z, z.T @ (rho_phi * weight * kept))

    design = Design.of(pd.DataFrame({"year": year, "site": pd.Categorical(site)}))
    found = project(design, (np.ones(rows), rho, rho_phi), weight, unit if is_clustered else None)
    assert [term["term"] for term in design.terms[1:]] == ["year", "year is missing", "site = a", "site = c"]
    assert found.estimate == pytest.approx(solve(1), rel=1e-5, abs=1e-7)
    changes = [solve(unit != left_out) - solve(1) for left_out in set(unit)]
    assert found.std_error == pytest.approx(np.linalg.norm(changes, axis=0), rel=1e-4)


def test_a_level_with_one_patient_has_no_interval():
    design, ones = Design.of(pd.DataFrame({"site": pd.Categorical(["a"] * 49 + ["b"])})), np.ones(50)
    found = project(design, (ones, ones, np.random.default_rng(0).normal(size=50)), ones, None)
    assert list(np.isnan(found.std_error)) == [False, True]


def test_no_projection_where_rho_turns_the_loss_upside_down():
    x, ones = np.linspace(-1, 1, 50), np.ones(50)
    assert project(Design.of(pd.DataFrame({"x": x})), (ones, np.where(abs(x) > 0.7, -1, 2), x), ones, None) is None


@pytest.mark.parametrize(
    ("columns", "message"),
    [
        ({"kg": np.arange(50.0), "lb": np.arange(50) * 2.2}, "'lb' follows from the terms before it"),
        ({"kg": np.ones(50)}, "the same for every patient"),
        ({"site": pd.Categorical(map(str, np.arange(50) % 20))}, "20 terms, and 50 rows allow 10"),
    ],
)
def test_designs_that_cannot_be_fitted_are_refused(columns, message):
    with pytest.raises(InputError, match=message):
        Design.of(pd.DataFrame(columns))


def mixed_covariates(rng, rows):
    return pd.DataFrame(
        {
            "number": rng.normal(size=rows),
            "skewed": rng.lognormal(0, 2, rows),
            "rare": (rng.random(rows) < 0.01).astype(float),
            "gappy": np.where(rng.random(rows) < 0.3, np.nan, rng.normal(size=rows)),
            "many_levels": pd.Categorical(rng.integers(0, 30, rows).astype(str)),
            "constant": np.ones(rows),
        }
    )


@pytest.mark.parametrize("is_clustered", [False, True])
def test_noise_is_seldom_ranked_even_where_it_sets_the_variance(scores_of, is_clustered):
    rng, rows, ranked = np.random.default_rng(0), 600, []
    unit = np.arange(rows) // (10 if is_clustered else 1)
    for _ in range(100):
        covariates, rho = mixed_covariates(rng, rows).iloc[unit], rng.normal(1, 1, rows)
        noise = rng.standard_t(3, rows)[unit] * np.exp(covariates["number"].to_numpy() / 2)
        scores = scores_of(0.4 * rho + noise, rho=rho, cluster=unit if is_clustered else None)
        ranked.append(any(line.rank for line in importance([scores], covariates)))
    assert np.mean(ranked) <= 0.07


def test_signals_are_ranked_by_strength_and_a_proxy_is_not(scores_of):
    rng, rows = np.random.default_rng(0), 6000
    covariates = mixed_covariates(rng, rows).assign(bowl=rng.uniform(-1, 1, rows))
    covariates["proxy"] = covariates["number"] + rng.normal(size=rows)
    strong, curved = 0.4 * covariates["number"].to_numpy(), 0.6 * covariates["bowl"].to_numpy() ** 2
    lines = {
        line.covariate: line for line in importance([scores_of(strong + curved + rng.normal(size=rows))], covariates)
    }
    assert {name: line.rank for name, line in lines.items() if line.rank} == {"number": 1, "bowl": 2}
    assert lines["number"].importance == pytest.approx(strong.std(), rel=0.1)
    assert lines["bowl"].importance == pytest.approx(curved.std(), rel=0.2)
    assert lines["proxy"].explained_by[0] == "number" and lines["proxy"].importance == 0


def test_two_covariates_that_matter_only_together_are_both_ranked_and_a_proxy_is_not(scores_of):
    rng, rows = np.random.default_rng(0), 4000
    covariates = mixed_covariates(rng, rows).assign(one=rng.uniform(-1, 1, rows), other=rng.uniform(-1, 1, rows))
    covariates["proxy"] = covariates["one"] + rng.normal(0, 0.4, rows)
    effect = 0.9 * (covariates["one"] * covariates["other"]).to_numpy()
    ranked = [line for line in importance([scores_of(effect + rng.normal(size=rows))], covariates) if line.rank]
    assert {line.covariate: line.together_with for line in ranked} == {"one": "other", "other": "one"}
    assert [line.importance for line in ranked] == pytest.approx([effect.std()] * 2, rel=0.15)


def test_scores_that_do_not_vary_rank_nothing(scores_of):
    lines = importance([scores_of(np.full(200, 0.1))], mixed_covariates(np.random.default_rng(0), 200))
    assert {(line.rank, line.p_value) for line in lines} == {(None, 1)}

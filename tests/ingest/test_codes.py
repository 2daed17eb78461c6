"""Numbers that stand for a missing value or for a category, and outcomes among the covariates."""

import numpy as np
import pandas as pd
import pytest
from ingest.studies import assert_is_study, offered, study

from orthosurv_cli.base.notices import collected
from orthosurv_cli.cohort.building import build_cohort
from orthosurv_cli.cohort.options import ReadOptions
from orthosurv_cli.cohort.roles import Roles
from orthosurv_cli.cohort.typed_cells import table_of

BASE = study(300)
DRAW = np.random.default_rng(5)
IS_CODED = DRAW.random(300) < 0.08
ROLES = Roles(time="days", event="dead", treatment="drug")


@pytest.mark.parametrize(
    ("values", "codes"),
    [
        (DRAW.integers(1, 5, 300), [9]),
        (DRAW.integers(0, 2, 300), [8, 9]),
        (DRAW.integers(30, 81, 300), [99]),
        (DRAW.poisson(2, 300) * 5, [97, 98, 99]),
        (DRAW.normal(26, 4, 300).round(1), [99.9]),
        (DRAW.normal(90, 15, 300).round(1), [99]),
        (DRAW.normal(0, 1, 300).round(2), [-999]),
        (DRAW.integers(0, 40, 300), [-1]),
        (DRAW.lognormal(3, 1, 300).round(), [-32768]),
    ],
)
def test_likely_missing_codes_are_named_with_a_remedy_that_works(importer, values, codes):
    coded = np.where(IS_CODED, np.resize(codes, 300), values).astype("float32")
    path = importer.saved_as(BASE.assign(x=coded), "study.parquet")
    assert importer.read(path).covariates.x.notna().all()
    (remedy,) = offered(importer.warnings, "--missing-in")
    assert importer.read(path, *remedy).covariates.x.isna().tolist() == np.isin(coded, np.float32(codes)).tolist()
    assert not importer.warnings


def test_one_unusual_code_does_not_hide_the_usual_ones(importer):
    importer.read(BASE.assign(nodes=np.r_[90, np.where(IS_CODED, 98, BASE.age % 25)[1:]]))
    assert offered(importer.warnings, "--missing-in") == [["--missing-in", "nodes=98"]]


def test_ordinary_covariates_rarely_draw_a_warning():
    warned = 0
    for seed in range(40):
        random = np.random.default_rng(seed)
        rows = int(random.choice([60, 300, 2000]))
        age = random.normal(65, 12, rows).clip(18, 99).round()
        columns = {
            "age": age,
            "nodes": random.negative_binomial(1, 0.3, rows),
            "children": random.poisson(1.5, rows),
            "score": random.integers(0, 10, rows),
            "trend": random.integers(-1, 2, rows),
            "karnofsky": random.choice([40, 50, 60, 70, 80, 90, 99], rows),
            "marker": random.lognormal(3, 1.2, rows).round(),
            "pressure": random.normal(85, 12, rows).round(),
            "n_sites": random.integers(0, 5, rows),
            "year": random.integers(1995, 2015, rows),
        }
        drug = random.random(rows) < np.where(age < 65, 0.2, 0.7) + 0.02 * columns["score"]
        frame = study(rows, drug=drug.astype(int), dead=random.integers(0, 2, rows), **columns)
        with collected() as notices:
            cohort, _ = build_cohort(table_of(frame, "the table", ReadOptions()), ROLES)
        assert set(columns) <= set(cohort.covariates)
        warned += any(notice.code != "arm_with_few_events" for notice in notices)
    assert warned <= 2


def test_a_code_far_from_every_column_needs_no_warning(importer):
    frame = BASE.assign(age=BASE.age.mask(IS_CODED, -999), bmi=BASE.bmi.mask(~IS_CODED & (BASE.age < 40), -999))
    found = importer.read(frame, "--missing", -999).covariates
    assert found.isna().sum().tolist() == (frame[list(found)] == -999).sum().tolist() and not importer.warnings
    assert [one["column"] for one in importer.result["read_as_missing"]] == ["age", "bmi"]


def test_a_code_that_the_file_calls_unknown_is_missing(importer):
    frame = BASE.assign(age=BASE.age.mask(IS_CODED, 999), bmi=BASE.bmi.mask(IS_CODED, 0))
    path = importer.saved_as(frame, "study.sav", {"age": {999: "Unknown"}}, missing_ranges={"bmi": [0]})
    missing = importer.read(path).covariates.isna()
    assert missing.age.tolist() == missing.bmi.tolist() == IS_CODED.tolist() and not importer.warnings
    assert importer.read(path, "--not-missing", 999).covariates.age.max() == 999


def test_a_label_that_only_starts_like_unknown_is_a_real_value(importer):
    path = importer.saved_as(BASE.assign(packs=BASE.age % 30), "study.dta", {"packs": {0: "Not known to smoke"}})
    assert importer.read(path).covariates.packs.notna().all()


def test_missing_in_takes_labels_and_text_and_names_its_mistakes(importer):
    frame = BASE.assign(**{"a=b": np.where(IS_CODED, "x=y", "z"), "smoke": np.where(IS_CODED, 3, BASE.age % 2)})
    assert importer.read(frame, "--missing-in", "a=b=X=y").covariates["a=b"].isna().tolist() == IS_CODED.tolist()
    path = importer.saved_as(frame.drop(columns="a=b"), "a.dta", {"smoke": {0: "Never", 1: "Ever", 3: "Other"}})
    assert importer.read(path, "--missing-in", "smoke=other").covariates.smoke.isna().tolist() == IS_CODED.tolist()
    assert "Did you mean 'smoke'" in importer.refusal(frame, "--missing-in", "smok=3")
    assert "COLUMN=VALUE" in importer.refusal(frame, "--missing-in", "3")


@pytest.mark.parametrize("name", ["centre", "HOSPID", "clinic_no", "RACEN", "Primary Site", "zip"])
def test_codes_are_known_by_their_name(importer, name):
    path = importer.saved_as(BASE.assign(**{name: BASE.age % 7}), "study.xlsx")
    importer.read(path)
    (remedy,) = offered(importer.warnings, "--categorical")
    assert importer.read(path, *remedy).covariates[name].dtype == "category" and not importer.warnings


def test_codes_are_known_by_how_treatment_varies_between_them(importer):
    random = np.random.default_rng(1)
    unit = random.integers(1, 31, 600)
    frame = study(600, x7=unit, drug=(random.random(600) < random.beta(1, 1, 31)[unit]).astype(int))
    importer.read(frame)
    assert offered(importer.warnings, "--categorical") == [["--categorical", "x7"]]


@pytest.mark.parametrize(
    "name", ["PFS_MONTHS", "COD to site recode", "days_to_last_follow_up", "DTHFL", "Vital status"]
)
def test_what_a_registry_records_later_is_left_out_unless_it_is_named(importer, name):
    path = importer.saved_as(BASE.assign(**{name: BASE.age % 7}), "study.parquet")
    assert_is_study(importer.read(path), BASE)
    assert name in importer.read(path, "--covariates", name).covariates and name in importer.warnings


def test_outcomes_are_known_by_their_values_under_any_name(importer):
    frame = BASE.assign(v1=BASE.age + BASE.days // 365, v2=np.where(BASE.dead & (BASE.age % 2), "tumour", "other"))
    assert "v1" not in importer.read(frame).covariates and "'v2' looks like a later outcome" in importer.warnings
    assert "v1" in importer.read(frame, "--covariates", "age,v1").covariates
    assert "'v1' looks like a later outcome" in importer.warnings


def test_the_year_of_entry_is_no_outcome_though_it_sets_the_follow_up(importer):
    days = DRAW.integers(1, 3650, 300)
    frame = BASE.assign(
        days=np.where(BASE.dead * IS_CODED, days // 2, days), dead=BASE.dead * IS_CODED, built=2030 + BASE.age % 2
    )
    assert {"year", "built"} <= set(importer.read(frame.assign(year=2020 - days // 365)).covariates)


def test_a_family_history_is_a_baseline_covariate(importer):
    frame = BASE.assign(father_age_at_death=pd.Series(DRAW.integers(50, 95, 300)), predicted_survival=DRAW.random(300))
    assert_is_study(importer.read(frame), frame)
    assert not importer.warnings

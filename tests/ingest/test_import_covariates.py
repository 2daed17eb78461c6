import numpy as np
import pytest
from ingest.studies import assert_is_study, study, with_cell

from orthosurv_cli.base.limits import MAX_LEVELS

BASE = study()
NOISE = np.random.default_rng(1).normal(size=60)


@pytest.mark.parametrize("text", [">60", "n/a?", "6O", "10²", "(5)", "5-"])
def test_text_among_numbers_is_named(importer, text):
    frame = with_cell(BASE, 4, "age", text)
    assert f"'{text}' (line 6)" in importer.refusal(frame)
    age = importer.read(frame, "--missing", text).covariates["age"]
    assert age.isna().tolist() == [row == 4 for row in range(60)]
    assert text in importer.read(frame, "--categorical", "age").covariates["age"].cat.categories


def test_mostly_censored_measurements_are_no_category_either(importer):
    assert "'<0.1'" in importer.refusal(study(psa=np.where(NOISE < 1, "<0.1", NOISE.round(2))))


def test_numbers_with_units_are_no_category_but_ranges_are(importer):
    assert "numbers with units" in importer.refusal(study(mass=[f"{age} kg" for age in BASE.age]))
    frame = study(size=np.resize(["<=20", "20-50", ">50", "<=20", ">50"], 60))
    assert_is_study(importer.read(frame), frame)


@pytest.mark.parametrize("spelling", ["", "NA", " n/a ", "NaN", "NULL", ".", "#N/A"])
def test_usual_spellings_of_missing(importer, spelling):
    frame = with_cell(with_cell(BASE, 1, "bmi", spelling), 2, "site", spelling)
    missing = importer.read(frame).covariates.isna()
    assert np.argwhere(missing).tolist() == [[1, 1], [2, 2]]


def test_none_is_a_label_in_a_category_and_missing_among_numbers(importer):
    covariates = importer.read(with_cell(with_cell(BASE, 1, "bmi", "None"), 2, "site", "None")).covariates
    assert np.isnan(covariates.bmi[1]) and covariates.site[2] == "None"
    assert "read as missing 'None' (line 3)" in importer.warnings


def test_na_can_be_a_label(importer):
    frame = with_cell(BASE, 2, "site", "NA")
    assert_is_study(importer.read(frame, "--not-missing", "NA"), frame)


def test_a_stand_in_for_missing_is_pointed_out(importer):
    frame = with_cell(BASE, 2, "bmi", "-999.0")
    assert importer.read(frame).covariates.bmi[2] == -999
    assert "--missing-in bmi=-999" in importer.warnings
    assert np.isnan(importer.read(frame, "--missing", "-999").covariates.bmi[2])


def test_an_infinite_covariate_is_refused(importer):
    assert "'-Inf' (line 4)" in importer.refusal(with_cell(BASE, 2, "bmi", "-Inf"))


def test_labels_that_differ_in_case_are_merged_aloud_or_kept_apart(importer):
    frame = with_cell(BASE, 0, "site", f" {BASE.site[0].upper()}  ")
    assert_is_study(importer.read(frame), BASE)
    assert "--exact-labels" in importer.warnings
    frame = study(gene=np.resize(["AA", "Aa", "aa", "AA", "AA"], 60))
    assert_is_study(importer.read(frame, "--exact-labels"), frame)


@pytest.mark.parametrize(
    ("name", "values", "reason"),
    [
        ("PatientID", np.arange(60) * 37 % 101, "identifier"),
        ("serial", np.arange(1, 61), "identifier"),
        ("initials", [f"K{number}x" for number in range(60)], "identifier"),
        ("", np.arange(60), "no name"),
        ("wave", 3, "constant"),
        ("notes", "", "empty"),
        ("seen", [f"2020-01-{day % 28 + 1:02}" for day in range(60)], "dates"),
        ("years", (BASE.days / 365.25).round(2), "copy of the follow-up time"),
        ("whole_years", BASE.days // 365, "copy of the follow-up time"),
        ("vital", np.where(BASE.dead, "D", "A"), "copy of the event"),
        ("cause", np.where(BASE.dead, np.where(NOISE > 0, "heart", "lung"), ""), "copy of the event"),
        ("final_mass", np.where(BASE.dead, NOISE, np.nan), "gives away the event"),
        ("group", np.where(BASE.drug, "A", "B"), "copy of the treatment"),
    ],
)
def test_unusable_columns_are_left_out_and_said(importer, name, values, reason):
    assert_is_study(importer.read(study(**{name: values})), BASE)
    (said,) = importer.result["left_out"]["covariates"].values()
    assert reason in said and said in importer.warnings


def test_a_named_copy_of_the_outcome_is_refused(importer):
    assert "copy of the event" in importer.refusal(study(alive=1 - BASE.dead), "--covariates", "age,alive")


def test_real_covariates_are_not_mistaken_for_unusable_ones(importer):
    random = np.random.default_rng(2)
    frame = study(
        income=random.choice(90_000, 60, replace=False) + 5000,
        strong=np.log(BASE.days) + NOISE,
        rare=np.arange(60) == 7,
        prior_relapse=random.integers(0, 2, 60),
    )
    assert_is_study(importer.read(frame), frame)
    assert not importer.warnings


def test_a_dose_that_gives_away_the_arm_is_kept_with_a_warning(importer):
    assert "dose" in importer.read(study(dose=BASE.drug * np.where(NOISE > 0, 10, 20))).covariates
    assert "'dose' gives away the treatment" in importer.warnings


def test_awkward_names_work(importer):
    names = ["time", "row", "dose [mg]", "âge", "a,b", "treatment"]
    frame = study(**{name: np.roll(NOISE, shift) for shift, name in enumerate(names)})
    assert_is_study(importer.read(frame), frame)
    chosen = importer.read(frame, "--covariates", 'time,row,dose [mg],a\u0302ge,"a,b",treatment')
    assert list(chosen.covariates) == names


def test_duplicate_headers_are_refused(importer):
    message = importer.refusal(BASE.rename(columns={"bmi": "age "}))
    assert "columns 4, 5 are each named 'age'" in message


def test_headers_that_differ_only_in_case_must_be_spelled_exactly(importer):
    frame = BASE.rename(columns={"bmi": "Age"})
    assert importer.read(frame, "--covariates", "Age").covariates["Age"].tolist() == BASE.bmi.tolist()
    assert "could be any of" in importer.refusal(frame, "--covariates", "AGE")


def test_no_covariates(importer):
    assert importer.read(BASE, "--covariates", "").covariates.shape == (60, 0)
    assert importer.read(BASE[["days", "dead", "drug"]]).covariates.shape == (60, 0)


def test_too_many_levels_are_refused(importer):
    rows = 5 * (MAX_LEVELS + 1)
    frame = study(rows, town=[f"town{row // 5}" for row in range(rows)])
    assert f"limit of {MAX_LEVELS:,} levels" in importer.refusal(frame)


def test_covariates_add_up_over_flags_and_may_come_from_a_config_file(importer):
    assert list(importer.read(BASE, "--covariates", "age", "--covariates", "site").covariates) == [
        "age",
        "site",
    ]
    for written, names in [("[bmi, age]", ["bmi", "age"]), ("bmi,age", ["bmi", "age"]), ("[]", [])]:
        config = importer.save(f"import:\n  covariates: {written}\n", "config.yaml")
        assert list(importer.read(BASE, "--config", config).covariates) == names


def test_a_level_with_a_stray_full_stop_is_pointed_out(importer):
    importer.read(with_cell(BASE, 0, "site", "Lyon."))
    assert "both 'Lyon' and 'Lyon.'" in importer.warnings

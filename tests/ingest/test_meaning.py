"""Which value is the event, and which the treated arm."""

import numpy as np
import pytest
from commands import invoke
from ingest.studies import ROLES, assert_is_study, offered, study

BASE = study()


def reversed_as(name, column="dead"):
    return BASE.assign(**{column: 1 - BASE[column]}).rename(columns={column: name})


@pytest.mark.parametrize(
    "name",
    [
        *("CNSR1", "censor1", "PFSCNSR", "os_cens", "IsCensored", "event_free", "relapsefree", "lost_to_fu", "LTFU"),
        *(
            "alive5y",
            "no_event",
            "not_dead",
            "survived",
            "status (0=dead, 1=alive)",
            "outcome [alive=1]",
            "zensiert",
            "Vital status recode",
        ),
    ],
)
def test_a_name_that_makes_one_mean_no_event_is_refused(importer, name):
    path = importer.saved_as(reversed_as(name), "study.parquet")
    assert ["--event-value", "0"] in offered(importer.refusal(path, "--event", name), "--event-value")
    assert_is_study(importer.read(path, "--event", name, "--event-value", 0), BASE)
    assert not importer.warnings


@pytest.mark.parametrize(
    "name",
    [
        "status",
        "uncensored",
        "non_fatal_mi",
        "relapse_free_survival_event",
        "census_death",
        "graft_lost",
        "status (0=censored, 1=dead)",
    ],
)
def test_other_names_are_taken_at_their_word(importer, name):
    assert_is_study(importer.read(BASE.rename(columns={"dead": name}), "--event", name), BASE)


@pytest.mark.parametrize("name", ["no_chemo", "usual_care", "CTRL", "untreated1"])
def test_a_name_that_makes_one_mean_control_is_refused(importer, name):
    assert "--treated 0" in importer.refusal(reversed_as(name, "drug"), "--treatment", name)


@pytest.mark.parametrize("suffix", ["sav", "dta"])
@pytest.mark.parametrize(
    ("column", "flag", "zero", "one"),
    [
        ("dead", "--event-value", "Yes", "No"),
        ("dead", "--event-value", "Event", "No event"),
        ("dead", "--event-value", "Dead", "In follow-up"),
        ("dead", "--event-value", "1", "0"),
        ("dead", "--event-value", "Dead of disease", "NED"),
        ("drug", "--treated", "Yes", "No"),
        ("drug", "--treated", "Surgery", "Usual care"),
        ("drug", "--treated", "Drug", "Not treated"),
    ],
)
def test_labels_that_reverse_the_codes_are_refused(importer, suffix, column, flag, zero, one):
    path = importer.saved_as(reversed_as(column, column), f"study.{suffix}", {column: {0: zero, 1: one}})
    right, wrong = offered(importer.refusal(path), flag)
    assert_is_study(importer.read(path, *right), BASE)
    other = importer.read(path, *wrong)
    assert (other.event if column == "dead" else other.treatment).tolist() == (1 - BASE[column]).tolist()


def test_a_bare_code_is_not_taken_against_its_label(importer):
    labels = {"dead": {1: "Alive", 2: "Dead"}, "drug": {1: "Placebo", 2: "Aspirin"}}
    path = importer.saved_as(study(dead=BASE.dead + 1, drug=BASE.drug + 1), "study.sav", labels)
    assert "'1 = Alive' may not mean" in importer.refusal(path, "--event-value", 1, "--treated", 2)
    for flags in (["--treated", 1], ["--control", 2]):
        assert "'1 = Placebo' may not mean" in importer.refusal(path, "--event-value", 2, *flags)
    assert_is_study(importer.read(path, "--event-value", 2, "--control", 1), BASE)


def test_a_bare_code_is_not_taken_against_the_key_in_its_heading(importer):
    name = "status (0=dead, 1=in study)"
    assert "may not mean" in importer.refusal(reversed_as(name), "--event", name, "--event-value", 1)
    assert_is_study(importer.read(reversed_as(name), "--event", name, "--event-value", "dead"), BASE)


def test_a_vital_status_of_zero_and_one_is_doubted(importer):
    importer.read(BASE.rename(columns={"dead": "vital_status"}), "--event", "vital_status")
    assert "--event-value" in importer.warnings


def test_a_variable_label_counts_as_a_name(importer):
    for title, is_doubted in [
        ("1 if censored", True),
        ("Alive at last contact", True),
        ("Death, censored at 5 years", False),
        ("Censor flag 0/1", True),
    ]:
        path = importer.saved_as(BASE.drop(columns="site"), "study.xpt", column_labels={"dead": title})
        assert invoke("import", path, *ROLES, "--run", importer.run.root).exit_code == 2 * is_doubted


def test_codes_that_are_all_ambiguous_can_still_be_chosen(importer):
    arms = np.resize([1, 2, 3], 60)
    path = importer.saved_as(study(drug=arms, dead=1), "study.sav", {"drug": {1: "2", 2: "3", 3: "1"}})
    choices = offered(importer.refusal(path, "--treated", 2, "--control", "3=1"), "--treated")
    for choice, code in zip(choices, (1, 2), strict=True):
        cohort = importer.read(path, *choice, "--control", "3=1")
        assert arms[cohort.source_row[cohort.treatment == 1]].tolist() == [code] * 20


def test_a_status_that_is_labelled_unknown_is_not_censoring(importer):
    path = importer.saved_as(study(dead=np.r_[9, BASE.dead[1:]]), "a.dta", {"dead": {0: "No", 1: "Yes", 9: "Unknown"}})
    assert "missing event" in importer.refusal(path)


def test_cdiscs_reasons_for_censoring_are_no_competing_events(importer):
    frame = BASE.assign(dead=np.resize([0, 0, 1, 0, 0, 2], 60)).rename(columns={"dead": "CNSR"})
    assert_is_study(importer.read(frame, "--event", "CNSR", "--event-value", 0), BASE)
    assert not importer.warnings
    importer.read(frame, "--event", "CNSR", "--event-value", 1)
    assert "--event-value 0" in importer.warnings


def test_a_flag_given_twice_says_which_value_it_lost(importer):
    frame = study(drug=np.repeat(["A", "B", "C"], 20))
    importer.read(frame, "--control", "A", "--control=B", "--treated", "C", "--event", "dead")
    assert importer.result["labels"]["control"] == "B"
    (warning,) = importer.result["warnings"]
    assert "--control" in warning and "'A'" in warning
    assert "'7'" in invoke("simulate", "--n", 200, "--seed", 7, "--seed", 8, "--run", importer.run.root).stderr

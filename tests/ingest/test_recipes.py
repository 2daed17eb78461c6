"""Each command of docs/recipes.md, as typed, on one study in the shape of that export."""

import csv
import re
import shlex
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from ingest.formats import saved
from ingest.studies import study

BASE = study(120, sex=np.resize(["Female", "Male", "Male", "Female", "Female"], 120), dead=np.resize([1, 1, 0], 120))
IDS = [f"P-{number:03}" for number in range(120)]
DEAD, DRUG = BASE.dead == 1, BASE.drug == 1
STATUS = np.where(DEAD, "Dead", "Alive")
PAGE = (Path(__file__).parents[2] / "docs" / "recipes.md").read_text(encoding="utf-8").replace("\\\n", " ")
RECIPES = {words[2]: words[3:] for words in map(shlex.split, re.findall(r"^orthosurv import .*", PAGE, re.M))}


def cdisc(path):
    shared = {"STUDYID": "S1", "USUBJID": IDS, "AGE": BASE.age}
    survival = pd.DataFrame(shared | {"PARAMCD": "OS", "AVAL": BASE.days, "CNSR": ~DEAD * (1 + BASE.age % 2)})
    endpoints = pd.concat([survival, survival.assign(PARAMCD="PFS", AVAL=BASE.days // 2, CNSR=0)])
    saved(endpoints.sort_values("USUBJID", kind="stable"), path)
    arms = {"TRT01P": np.where(DRUG, "Drug", "Placebo"), "SEX": BASE.sex, "SITEID": 701 + BASE.age % 5, "ITTFL": "Y"}
    subjects = pd.DataFrame(shared | arms)
    failures = subjects[:3].assign(USUBJID=["F1", "F2", "F3"], ITTFL="N", TRT01P="")
    saved(pd.concat([failures, subjects[::-1]]), path.with_name("adsl.xpt"))


def cbioportal(path):
    columns = {"PATIENT_ID": IDS, "AGE": BASE.age, "SEX": BASE.sex, "RADIATION_THERAPY": np.where(DRUG, "Yes", "No")}
    columns |= {"OS_STATUS": np.where(DEAD, "1:DECEASED", "0:LIVING"), "OS_MONTHS": BASE.days}
    titles = "#Patient ID\tAge\tSex\tRadiation Therapy\tOS Status\tOS Months\n"
    comments = titles * 2 + "#STRING\tNUMBER\tSTRING\tSTRING\tSTRING\tNUMBER\n#1\t1\t1\t1\t9\t9\n"
    path.write_text(comments + pd.DataFrame(columns).to_csv(sep="\t", index=False))


def gdc(path):
    rows = pd.DataFrame(
        {
            "case_submitter_id": IDS,
            "age_at_index": BASE.age,
            "gender": BASE.sex,
            "days_to_death": BASE.days.astype(str).where(DEAD, "'--"),
            "days_to_last_follow_up": (BASE.days - DEAD).astype(str).mask(DEAD & DRUG, "'--"),
            "vital_status": STATUS,
            "treatment_or_therapy": np.where(DRUG, "yes", "no"),
            "treatment_type": "Radiation Therapy, NOS",
        }
    )
    drugs = rows.assign(treatment_type="Pharmaceutical Therapy, NOS", treatment_or_therapy="not reported")
    pd.concat([drugs, rows]).sort_index(kind="stable").to_csv(path, sep="\t", index=False)


def tcga_supplement(path):
    rows = pd.DataFrame(
        {
            "bcr_patient_barcode": IDS,
            "gender": BASE.sex,
            "age_at_diagnosis": BASE.age,
            "vital_status": STATUS,
            "last_contact_days_to": BASE.days.astype(str).mask(DEAD, "[Not Available]"),
            "death_days_to": BASE.days.astype(str).where(DEAD, "[Not Applicable]"),
            "radiation_treatment_adjuvant": np.where(DRUG, "YES", "NO"),
        }
    )
    names = ["bcr_patient_barcode", "gender", "age", "vital_status", "days_to_last_followup", "days_to_death", "rt"]
    headers = pd.DataFrame([names, ["CDE_ID:2003301"] * 6 + ["CDE_ID:"]], columns=rows.columns)
    pd.concat([headers, rows]).to_csv(path, sep="\t", index=False)


def seer(path):
    rows = pd.DataFrame(
        {
            "Patient ID": [f"{number:08}" for number in range(120)],
            "Age recode with single ages and 90+": BASE.age.map("{:02} years".format),
            "Sex": BASE.sex,
            "Regional nodes positive (1988+)": np.resize(["00", "01", "98", "03", "12", "00", "99"], 120),
            "Chemotherapy recode (yes, no/unk)": np.where(DRUG, "Yes", "No/Unknown"),
            "Survival months": BASE.days.map("{:04}".format),
            "Vital status recode (study cutoff used)": STATUS,
            "First malignant primary indicator": "Yes",
        }
    )
    later = rows[:9].assign(**{"First malignant primary indicator": "No", "Survival months": "0001"})
    unknown = rows[:1].assign(**{"Patient ID": "90000000", "Survival months": "Unknown"})
    pd.concat([rows, later, unknown]).to_csv(path, index=False, quoting=csv.QUOTE_ALL)


def redcap_rows():
    enrolled = pd.Series(pd.Timestamp("2012-01-01") + pd.to_timedelta(BASE.age, "D"))
    ended = (enrolled + pd.to_timedelta(BASE.days, "D")).dt.date
    weight = (BASE.bmi * 3).round(1)
    visits = {
        "baseline": {"enrolment_date": enrolled.dt.date, "age": BASE.age, "weight": weight.mask(BASE.index == 0)}
        | {"smoker___1": BASE.age % 2, "baseline_complete": 2},
        "randomisation": {"arm": BASE.drug + 1},
        "month_6": {"weight": weight - 5, "toxicity": BASE.age % 3},
        "end": {"died": BASE.dead, "death_date": ended.where(DEAD), "last_contact_date": ended.mask(DEAD)},
    }
    rows = [
        pd.DataFrame({"record_id": BASE.index + 1, "redcap_event_name": f"{name}_arm_1"} | own).astype(object)
        for name, own in visits.items()
    ]
    return pd.concat(rows).sort_index(kind="stable").reset_index(drop=True)


def redcap(path):
    redcap_rows().to_csv(path, index=False)


def write_table(path, separator=" ", quote='"'):
    names = separator.join(f"{quote}{name}{quote}" for name in ("time", "status", "arm", "age", "sex"))
    rows = [
        separator.join(map(str, [f"{quote}{2 * row.Index + 1}{quote}", row.days, row.dead + 1, row.drug, row.age]))
        + f"{separator}{quote}{row.sex}{quote}"
        for row in BASE.itertuples()
    ]
    path.write_text("\n".join([names, *rows]) + "\n")


EXPORTS = {
    "adtte.xpt": cdisc,
    "data_clinical_patient.txt": cbioportal,
    "clinical.tsv": gdc,
    "clinical_patient.txt": tcga_supplement,
    "seer.csv": seer,
    "redcap.csv": redcap,
    "lung.txt": write_table,
}


def assert_is_the_study(cohort):
    assert cohort.time.tolist() == BASE.days.tolist() and cohort.event.tolist() == DEAD.tolist()
    assert (
        cohort.treatment.tolist() == BASE.drug.tolist() and cohort.covariates.iloc[:, 0].tolist() == BASE.age.tolist()
    )


@pytest.mark.parametrize("file", RECIPES)
def test_the_recipe_reads_the_export(importer, monkeypatch, file):
    monkeypatch.chdir(importer.folder)
    EXPORTS[file](path := importer.folder / file)
    assert_is_the_study(importer.read(path, *RECIPES[file], roles=()))
    expected = {"read_as_missing", "invalid_rows_left_out"} if file == "seer.csv" else set()
    assert {notice["code"] for notice in importer.result["notices"]} == expected


def test_every_export_has_its_recipe():
    assert RECIPES.keys() == EXPORTS.keys()


@pytest.mark.parametrize(("separator", "quote"), [(" ", ""), ("\t", '"'), ("\t", ""), (",", '"'), (";", '"')])
def test_write_table_with_other_settings(importer, separator, quote):
    write_table(path := importer.folder / "lung.txt", separator, quote)
    assert_is_the_study(importer.read(path, *RECIPES["lung.txt"], roles=()))


@pytest.mark.parametrize("separator", [",", "\t"])
def test_a_spare_cell_in_every_row_is_not_taken_for_a_row_name(importer, separator):
    frame = BASE[["days", "dead", "drug"]].assign(days=BASE.days // 100, whole=BASE.age, tenths=5)
    text = frame.to_csv(sep=separator, index_label="id").replace(f"whole{separator}tenths", "age")
    assert "where the header has" in importer.refusal(text)


def test_redcaps_later_visits_never_reach_the_covariates(importer):
    flags = RECIPES["redcap.csv"][:-2]
    found = importer.read(importer.saved_as(redcap_rows().infer_objects(), "redcap.xlsx"), *flags, roles=()).covariates
    assert list(found) == ["age", "weight", "smoker___1"] and "'toxicity'" in importer.warnings
    np.testing.assert_array_equal(found.weight, np.r_[np.nan, (BASE.bmi * 3).round(1)[1:]])


def test_redcaps_status_at_every_visit_gives_the_first_event_or_the_last_contact(importer):
    rows = redcap_rows()
    midway = rows.redcap_event_name == "month_6_arm_1"
    rows.loc[midway, "died"] = 0
    rows.loc[midway, "last_contact_date"] = rows.enrolment_date.dropna().to_numpy()
    assert_is_the_study(importer.read(rows, *RECIPES["redcap.csv"], roles=()))
    assert not importer.warnings


def test_redcaps_patients_can_be_chosen_and_clustered_by_baseline_columns(importer):
    rows = redcap_rows()
    rows = rows.assign(site=(rows.record_id % 40).where(rows.age.notna()))
    cohort = importer.read(rows, *RECIPES["redcap.csv"], "--cluster", "site", "--where", "smoker___1=1", roles=())
    assert cohort.time.tolist() == BASE.days[BASE.age % 2 == 1].tolist()


def test_a_few_values_at_screening_do_not_hide_redcaps_baseline(importer):
    screened = pd.DataFrame({"record_id": [1, 2], "redcap_event_name": "screening_arm_1", "weight": 70})
    rows = pd.concat([screened, redcap_rows()]).sort_values("record_id", kind="stable")
    assert importer.read(rows, *RECIPES["redcap.csv"], roles=()).covariates.weight.notna().all()


def test_a_name_may_hold_commas_in_brackets_and_a_value_an_escaped_quote(importer):
    write_table(path := importer.folder / "lung.txt")
    path.write_text(path.read_text().replace('"sex"', '"Sex (F, M)"').replace('"Male"', '"said \\"M\\" once"'))
    cohort = importer.read(path, *RECIPES["lung.txt"][:-1], "age,Sex (F, M)", roles=())
    assert_is_the_study(cohort)
    assert set(cohort.covariates["Sex (F, M)"]) == {"Female", 'said "M" once'}

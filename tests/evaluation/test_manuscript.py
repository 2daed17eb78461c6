"""What goes into a manuscript: labels, units, the tables, the Word file and the methods."""

import re
import shutil
import zipfile

import docx
import numpy as np
import pandas as pd
import pytest
import yaml
from commands import refuse
from report_files import page, skip_drawing, table
from small_runs import Run, trial

from orthosurv_cli.artifacts.cohort_files import read_description
from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.files.labels_file import read_labels

FORMULA, MARKUP, FIELD = "=HYPERLINK(A1)", "</w:t><script>x</script> &amp;", "@SUM(1) {PAGE}"
LABELS = {
    "outcome": "relapse",
    "treatment": "\x07\ud800",
    "arms": {"high": FORMULA, "none": MARKUP},
    "time": {"label": "Time since surgery", "unit": "years"},
    "covariates": {"age": {"label": FIELD, "unit": "sd"}, "size": {"levels": {">50": "+1+1"}}},
}


@pytest.fixture(autouse=True)
def without_figures(monkeypatch):
    skip_drawing(monkeypatch)


@pytest.fixture(scope="module")
def fitted(tmp_path_factory):
    """Three arms, from a file with rows of each kind that is left out."""
    frame, rng = trial(700), np.random.default_rng(1)
    frame = frame.assign(
        treatment=np.where(frame.treatment, rng.choice(["low", "high"], 700), "none"),
        size=rng.choice(["<=20", "20-50", ">50", None], 700),
        site=["B"] * 40 + ["A"] * 660,
    )
    frame.loc[35:49, "treatment"], frame.loc[45:52, "time"] = "other", np.nan
    run = Run(tmp_path_factory.mktemp("manuscript"))
    arms = ("--treated", "low", "--treated", "high", "--control", "none")
    run.load(frame, *arms, "--where", "site=A", "--drop-invalid", "--covariates", "age,marker,size")
    run("fit-nuisance", "--model", "linear", "--horizon", 3, "--seed", 41)
    run.rows, run.diagnosis, run.summary = frame.iloc[53:], run("diagnose"), run("summarize", "--seed", 41)
    return run


@pytest.fixture
def run(fitted, tmp_path):
    shutil.copytree(fitted.root, tmp_path / "run")
    return Run(tmp_path)


def labelled(run, labels):
    text = labels if isinstance(labels, str) else yaml.safe_dump(labels)
    return "--labels", run.write("labels.yaml", text)


def numbers(text):
    return [float(one) for one in re.findall(r"-?\d+(?:\.\d+)?", text.replace("−", "-"))]


def test_every_row_of_the_file_is_accounted_for_once(run):
    run("report")
    rows = {step: int(count) for step, (count,) in list(table(run.root, "flow").items())[1:]}
    assert [count for step, count in rows.items() if ":" not in step] == [700, 53, 647]
    assert [count for step, count in rows.items() if step.startswith("Left out:")] == [40, 10, 3]
    assert sum(count for step, count in rows.items() if step.startswith("Analysed:")) == 647


def test_table_one_has_the_arms_in_one_order_and_the_balance_of_the_diagnosis(run, fitted):
    run("report")
    baseline, arms = table(run.root, "baseline"), ["low", "high", "none"]
    for header in (baseline["Characteristic"], table(run.root, "follow-up")["Measure"], table(run.root, "main")):
        assert re.findall("low|high|none", " ".join(header).replace("allow", ""))[:3] == arms
    missing = fitted.rows["size"].isna().groupby(fitted.rows.treatment).sum()[arms]
    assert [numbers(cell)[0] for cell in baseline["size: Missing"][:3]] == list(missing)
    assert [name for name in baseline if name.startswith("size")][:3] == ["size: <=20", "size: 20-50", "size: >50"]
    ages = [line for one in fitted.diagnosis["contrasts"] for line in one["balance"] if line["term"] == "age"]
    expected = [max(abs(line[key]) for line in ages) for key in ("before", "after")]
    assert list(map(float, baseline["age"][3:])) == pytest.approx(expected, abs=0.005)


def test_the_main_table_holds_the_summary_beside_the_raw_arms(run, fitted):
    run("report")
    rows = table(run.root, "main")
    for summary, arm in zip(fitted.summary["contrasts"], ("low", "high"), strict=True):
        own = {name.partition(": ")[2]: cells for name, cells in rows.items() if name.startswith(f"treatment = {arm} ")}
        adjusted, raw = map(numbers, own["Difference in survival, percentage points"])
        assert adjusted == pytest.approx(
            [100 * summary["headline"][key] for key in ("estimate", "ci_low", "ci_high")], abs=0.05
        )
        assert (
            raw[0] == pytest.approx(100 * summary["unadjusted"][0]["estimate"], abs=0.05) and raw[1] < raw[0] < raw[2]
        )
        assert numbers(own["Difference in risk, percentage points"][0])[0] == -adjusted[0]


def test_the_figure_of_who_benefits_finds_the_modifier_and_its_groups_add_up(tmp_path):
    run = Run(tmp_path).load(trial(1500))
    run("fit-nuisance", "--model", "linear", "--horizon", 3)
    summary = run("summarize", "--by", "marker")
    assert summary["modifiers"] == summary["subgroups"]
    estimates, rows = (np.array([line[key] for line in summary["modifiers"]]) for key in ("estimate", "rows"))
    assert estimates[0] < 0 < estimates[-1] and rows @ estimates / 1500 == pytest.approx(
        summary["headline"]["estimate"]
    )


def test_labels_stay_text_in_the_page_the_word_file_and_the_tables(run):
    written = run("report", *labelled(run, LABELS), "--title", MARKUP)
    found, file = page(run.root), docx.Document(written["word_file"])
    assert "script" not in {tag for tag, _ in found.tags} and "free of relapse at 3 years" in found.text
    assert all(text in found.text for text in (FORMULA, MARKUP, FIELD))
    assert len(file.tables) == len(written["tables"]) and len(file.inline_shapes) == len(written["figures"])
    first = [[cell.text for cell in row.cells] for row in file.tables[0].rows]
    assert first[0][2].startswith(FORMULA) and first[0][3].startswith(MARKUP) and "@SUM(1) {PAGE}" in first[1][0]
    assert first[2][1:] == table(run.root, "baseline")[f"'{FIELD} (sd): Mean (SD)"]
    assert not re.search(rb"<w:(fld|instr|hyperlink)", zipfile.ZipFile(written["word_file"]).read("word/document.xml"))
    for path in written["tables"]:
        for name, cells in table(run.root, path.rpartition("tables")[2][1:-4]).items():
            assert [cell for cell in (name, *cells) if re.match(r"[=+@]|-(?![\d.]+$)", cell)] == []


def test_the_time_axis_converts_times_and_mean_times_but_no_risk(run):
    run("summarize", "--estimand", "rmst")
    shown = []
    for axis in ("years", "months"):
        run("report", "--time-unit", "yrs", "--time-axis", axis)
        risk, mean, medians = (table(run.root, name) for name in ("main", "rmst-arm1-vs-arm0-main", "follow-up"))
        cells = [list(risk.values())[1], list(mean.values())[1], medians[f"Median follow-up (IQR), {axis}"]]
        shown.append(np.array([numbers(own[0])[0] for own in cells]))
    assert shown[1] == pytest.approx(shown[0] * [1, 12, 12], rel=0.02)
    assert "36 months (3 years)" in page(run.root).text


@pytest.mark.parametrize(
    ("labels", "flags", "said"),
    [
        ("age: Age", (), "under 'covariates:'"),
        ("arms: {hihg: High}", (), "'hihg', which is no arm"),
        ("arms: {low: drug, high: drug}", (), "2 arms are called 'drug'"),
        ("arms: [a, b, c]", (), "arms holds"),
        ("covariates: {age: {label: Age, in years}}", (), "comma in quotes"),
        ("event: overall survival", (), "follows 'the risk of'"),
        ("outcome: free flap failure", (), "Write 'event:'"),
        ("time: {unit: days}", ("--time-unit", "years"), "both years and days"),
        ("", ("--time-axis", "years"), "needs the unit"),
        ("time: {unit: cycles}", ("--time-axis", "years"), "'cycles'"),
    ],
)
def test_labels_that_would_mislead_are_refused(run, labels, flags, said):
    assert said in run.refusal("report", *labelled(run, labels), *flags)


def test_labels_are_read_as_typed_and_a_misspelt_one_is_named(run):
    text = "outcome: Progression-free survival\narms: {none: No, other: x}\ncovariates: {AGE: 1.10, mraker: Marker}"
    (warning,) = run("report", *labelled(run, text))["warnings"]
    assert "'mraker'" in warning and "1.10" in table(run.root, "baseline")
    shown = page(run.root).text
    assert "compared with No, change Progression-free survival at" in shown and "risk of Progression" not in shown


def test_a_missing_file_of_labels_is_answered_with_one_that_works(run):
    example = refuse(*run.words("report", "--labels", run.folder / "labels.yaml")).partition("\n\n")[2]
    assert run("report", *labelled(run, example))["warnings"] == [] and "marker" in example


def test_a_stata_file_brings_its_own_labels(tmp_path):
    pytest.importorskip("pyreadstat")
    frame = trial(80).assign(event=lambda rows: rows.event.astype("int8"))
    titles = {"time": "Follow-up (months)", "event": "Died", "age": "Age at entry", "treatment": "Allocation"}
    frame.to_stata(
        tmp_path / "s.dta",
        write_index=False,
        variable_labels=titles,
        value_labels={"treatment": {0: "Placebo", 1: "Drug"}},
    )
    run = Run(tmp_path)
    run("import", tmp_path / "s.dta", "--time", "time", "--event", "event", "--treatment", "treatment")
    run("report", "--time-axis", "years")
    assert "Does Drug, compared with Placebo, delay death" in page(run.root).text
    assert "Age at entry" in table(run.root, "baseline")
    assert float(table(run.root, "follow-up")["Longest time, years"][-1]) == pytest.approx(
        frame.time.max() / 12, abs=0.01
    )


def test_the_methods_tell_only_what_was_run(run):
    def methods():
        run("report")
        return page(run.root).text.partition("We compared")[2].partition("Appendix")[0]

    before = methods()
    assert all(part in before for part in ("linear models", "5 folds", "seed 41", f"pandas {pd.__version__}"))
    assert not any(part in before for part in ("E-value", "boosted", "Each patient's effect"))
    run("sensitivity")
    text, _, references = methods().partition("References")
    assert "E-value" in text and "VanderWeele" in references and "orthosurv sensitivity" in references
    cited = list(dict.fromkeys(map(int, re.findall(r"\[(\d+)\]", text))))
    assert cited == list(range(1, len(re.findall(r"\b(?:19|20)\d\d[;.] ?(?:\d+[(:]|[A-Z])", references)) + 1))


@pytest.mark.parametrize(
    ("given", "event", "survival"),
    [
        ({"outcome": "Time to discharge alive"}, "discharge alive", None),
        ({"event": "free flap failure"}, "free flap failure", None),
        ({"outcome": "pfs"}, None, "pfs"),
        ({"outcome": "Overall survival (OS)", "event": "death"}, "death", "Overall survival (OS)"),
    ],
)
def test_an_outcome_is_told_from_staying_free_of_it(fitted, given, event, survival):
    naming = read_labels(given, read_description(RunDirectory(fitted.root).open("data")))
    assert (naming.event, naming.survival) == (event, survival)


def test_each_population_has_its_own_hazard_ratio_and_each_target_its_own_curves(run):
    for flags in (("--learner", "ATT", "--estimand", "rmst"), ("--arm", "low"), ("--arm", "high")):
        run("summarize", *flags)
    run("summarize", "--learner", "C", "--contrast", "high", "low")
    written = run("report")
    found = {(one["weighting"], *one["pair"]): one for one in written["description"]["comparisons"]}
    assert found["ATT", 1, 0]["weighted_hazard_ratio"] != found["DR", 1, 0]["weighted_hazard_ratio"]
    assert found["ATT", 1, 0]["hazard_ratio"] == found["DR", 1, 0]["hazard_ratio"]
    assert found[None, 2, 1]["weighted_hazard_ratio"] is None
    assert sum(name.endswith("curves.png") for name in written["figures"]) == 5

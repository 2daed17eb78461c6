import hashlib
import shlex

import numpy as np
import pytest
from commands import invoke, succeed
from ingest.studies import ROLES, study, with_cell

BASE = study()


def test_ids_are_kept_as_written(importer):
    ids = [f"{number:04}" for number in range(60)]
    cohort = importer.read(study(key=ids), "--id", "key")
    assert cohort.id.tolist() == ids and "key" not in cohort.covariates


@pytest.mark.parametrize("flags", [[], ["--id", "subject_id"], ["--exclude", "subject_id"]])
def test_repeated_ids_need_cluster(importer, flags):
    frame = study(subject_id=np.repeat(np.arange(100, 130), 2))
    message = importer.refusal(frame, *flags)
    assert "'100' (lines 2, 3)" in message and "--cluster subject_id" in message
    cohort = importer.read(frame, *flags, "--cluster", "subject_id")
    assert cohort.cluster.tolist() == np.repeat(np.arange(30), 2).tolist()
    assert "start-stop" in importer.warnings


def test_clusters_are_checked(importer):
    cohort = importer.read(BASE, "--cluster", "site")
    assert cohort.cluster.tolist() == BASE.site.map({"Lyon": 0, "Malmö": 1, "Zürich": 2}).tolist()
    assert "only 3 clusters" in importer.warnings and "site" not in cohort.covariates
    assert "site" in importer.read(BASE, "--cluster", "site", "--covariates", "site").covariates
    assert "one cluster" in importer.refusal(study(site="Lyon"), "--cluster", "site")
    assert "missing cluster" in importer.refusal(with_cell(BASE, 0, "site", ""), "--cluster", "site")


def test_weights_stay_with_their_rows(importer):
    cohort = importer.read(with_cell(BASE, 5, "days", -1), "--weight", "bmi", "--drop-invalid")
    assert cohort.weight.tolist() == BASE.bmi.drop(5).tolist()


@pytest.mark.parametrize(("value", "fault"), [(0, "zero"), (-2, "negative"), ("", "missing")])
def test_weights_must_be_positive(importer, value, fault):
    message = importer.refusal(with_cell(BASE, 5, "bmi", value), "--weight", "bmi")
    assert f"{fault} weight ('bmi') on line 7" in message


def test_a_known_propensity_is_a_number_or_a_column(importer):
    assert importer.read(BASE, "--propensity", "0.5").propensity.tolist() == [0.5] * 60
    frame = study(chance=np.linspace(0.3, 0.7, 60))
    assert importer.read(frame, "--propensity", "chance").propensity.tolist() == frame.chance.tolist()
    assert not importer.warnings
    assert "line 3" in importer.refusal(with_cell(frame, 1, "chance", 1), "--propensity", "chance")
    for number in ("0", "1", "50", "nan"):
        assert "not a probability" in importer.refusal(BASE, "--propensity", number)


def test_a_propensity_for_the_wrong_arm_is_pointed_out(importer):
    random = np.random.default_rng(0)
    chance = random.uniform(0.1, 0.9, 400)
    frame = study(400, drug=(random.random(400) < chance).astype(int), right=chance, wrong=1 - chance)
    for value, is_doubted in [("right", False), ("wrong", True), ("0.5", False), ("0.667", True)]:
        importer.read(frame, "--propensity", value)
        assert ("does not fit the data" in importer.warnings) == is_doubted


def test_recorded_ties_must_agree_with_the_event(importer):
    frame = with_cell(study(ended=1 - BASE.dead), 0, "ended", 1)
    assert importer.read(frame, "--censored", "ended").censored.tolist() == (frame.ended == 1).tolist()
    message = importer.refusal(with_cell(frame, 2, "ended", 0), "--censored", "ended")
    assert "is 0 where there is no event, on line 4" in message


def test_the_opposite_of_the_event_is_doubted_as_recorded_ties(importer):
    importer.read(study(days=np.arange(60) % 5, ended=1 - BASE.dead), "--censored", "ended")
    assert "never marks an event" in importer.warnings


def test_the_manifest_says_what_was_read_and_how_to_read_it_again(importer):
    importer.read(study(wave=1), "--covariates", "age,wave", "--missing", "-9", "--propensity", "0.5")
    manifest = importer.run.open("data").manifest
    digest = hashlib.sha256((importer.folder / "study.csv").read_bytes()).hexdigest()
    assert manifest.details["source"] == {"file": "study.csv", "sha256": digest, "rows": 60}
    assert manifest.details["labels"]["time"] == "days" and manifest.details["labels"]["time_unit"] is None
    assert manifest.warnings == ["Left 'wave' out of the covariates: it is constant."]
    succeed(*shlex.split(manifest.command)[1:], "--run", importer.run.root)
    assert importer.run.open("data").manifest == manifest


def test_it_prints_what_it_understood(importer):
    frame = with_cell(with_cell(BASE, 0, "bmi", ""), 0, "site", "\x1b[2Jx")
    printed = invoke("import", importer.save(frame), *ROLES, "--run", importer.run.root).stdout
    lines = [line.split() for line in printed.splitlines()]
    assert "Imported 60 rows" in printed and "\x1b" not in printed
    assert ["treated", "1", "30", "20", "10"] in [line[:5] for line in lines]
    assert {("bmi", "numeric", "1"), ("site", "categorical", "0")} <= {tuple(line[:3]) for line in lines}

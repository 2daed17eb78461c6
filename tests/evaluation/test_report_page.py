import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import numpy as np
import pytest
from commands import invoke
from hypothesis import given
from hypothesis import strategies as st
from report_files import page, skip_drawing
from small_runs import Run, trial

from orthosurv_cli.artifacts.run_directory import RunDirectory
from orthosurv_cli.base.notices import collected
from orthosurv_cli.reporting import answers
from orthosurv_cli.reporting.figures import drawing, fonts
from orthosurv_cli.reporting.findings import TargetResults
from orthosurv_cli.reporting.numbers import with_interval
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.results.caveats import CAVEATS
from orthosurv_cli.results.estimates import Interval
from orthosurv_cli.scores.target import Target

LINEAR = ("--model", "linear")
MARKUP, DOLLARS, LEVEL = "<script>document.title='ran'</script>", r"_cost $\frac{$ in $", '<img src=x> & "乳癌"'


@pytest.fixture(scope="module")
def awkward(tmp_path_factory):
    """A whole run, whose names would be markup to a browser or mathematics to matplotlib."""
    frame = trial(800)
    frame = frame.assign(
        treatment=np.where(frame.treatment, "_new $1$", "<b>old"), age=np.where(frame.age > 0, LEVEL, "young")
    )
    run = Run(tmp_path_factory.mktemp("awkward"))
    run.load(frame.rename(columns={"marker": MARKUP, "age": DOLLARS}), "--treated", "_new $1$")
    run("fit-nuisance", *LINEAR, "--horizon", 3)
    run("fit-second-stage", *LINEAR, "--learner", "T")
    run("diagnose")
    run.summary, run.evaluation = run("summarize", "--by", f"{MARKUP},{DOLLARS}"), run("evaluate")
    with matplotlib.rc_context({"text.usetex": True}):
        run.report = run("report", "--time-unit", "years", "--title", "<i>Trial</i>")
    return run


@pytest.fixture
def without_files(monkeypatch):
    skip_drawing(monkeypatch)


def test_the_page_opens_with_the_stored_answer(awkward):
    text, (average,) = page(awkward.root).text, awkward.summary["average"]
    opening = text[text.index("The question") : text.index("Warnings")]
    assert "Does treatment = _new $1$, compared with treatment = <b>old, change" in opening
    low, high = re.search(r"at 3 years.*?interval (\S+) to (\S+)\. ", opening.replace("−", "-")).groups()
    assert [float(low), float(high)] == pytest.approx([100 * average["ci_low"], 100 * average["ci_high"]], abs=0.05)
    assert "The effect varies between patients" in opening
    (rule,) = awkward.evaluation["rules"]
    assert all(leaf["who"] in opening for leaf in rule["leaves"] if leaf["conditions"] and leaf["treat"])
    assert ("favour treatment" in opening) == any(leaf["treat"] for leaf in rule["leaves"])
    assert awkward.report["lacking"] == []


def test_users_text_stays_text_in_the_page_and_its_figures(awkward):
    found = page(awkward.root)
    assert not {"script", "i", "iframe", "object"} & {tag for tag, _ in found.tags}
    assert all(text in found.text for text in (MARKUP, DOLLARS, "<i>Trial</i>"))
    drawn = "\n".join(found.figure_texts())
    assert all(text in drawn for text in (MARKUP, DOLLARS, LEVEL, "treated (treatment = _new $1$)"))


def test_the_page_needs_no_other_file_and_each_figure_has_its_own(awkward):
    links = [value for _, found in page(awkward.root).tags for name, value in found.items() if name in ("src", "href")]
    assert all(link.startswith(("data:", "#")) for link in links)
    assert len(awkward.report["figures"]) == sum(link.startswith("data:image") for link in links) == 11
    for figure in awkward.report["figures"]:
        for suffix, start in {"png": b"\x89PNG", "pdf": b"%PDF", "svg": b"<?xml"}.items():
            with open(figure.removesuffix("png") + suffix, "rb") as file:
                assert file.read(5).startswith(start)


@pytest.mark.skipif(not shutil.which("chromium"), reason="Chromium is not on PATH")
def test_chromium_shows_every_figure_on_a_phone_and_runs_nothing(awkward, tmp_path):
    shutil.copy(awkward.root / "report/index.html", tmp_path)  # away from its folder
    (tmp_path / "probe.html").write_text(
        """<iframe src="index.html" width="320" height="600" onload="const page = this.contentDocument, broken = [];
        const texts = page.createTreeWalker(page.body, NodeFilter.SHOW_TEXT), range = page.createRange();
        const words = /(?<=^| )[A-Za-z0-9]+(?=[,.]?( |$))/g;
        while (texts.nextNode()) for (const word of texts.currentNode.data.matchAll(words)) {
          range.setStart(texts.currentNode, word.index), range.setEnd(texts.currentNode, word.index + word[0].length);
          if (range.getClientRects().length > 1) broken.push(word[0]);
        }
        const boxes = [page.documentElement, ...page.querySelectorAll('.table')];
        document.body.textContent = ['shown', [...page.images].filter(image => image.naturalWidth > 0).length,
        boxes.every(box => box.scrollWidth <= box.clientWidth + 1), page.title == '<i>Trial</i>',
        'broken:' + broken + '.'].join(' ')"></iframe>"""
    )
    flags = ["--headless", "--disable-gpu", "--disable-quic", "--no-first-run", "--disable-background-networking"]
    flags += ["--disable-component-update", "--disable-sync", f"--user-data-dir={tmp_path / 'profile'}"]
    flags += ["--no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0)
    command = ["chromium", *flags, "--allow-file-access-from-files", "--dump-dom", (tmp_path / "probe.html").as_uri()]
    assert "shown 11 true true broken:." in subprocess.run(command, capture_output=True, text=True, timeout=120).stdout


def test_a_run_with_only_data_gets_a_page_whose_commands_complete_it(tmp_path, without_files):
    run = Run(tmp_path)
    assert "import" in run.refusal("report")
    gaps = run.load(trial(200))("report")["lacking"]
    assert "no current estimate" in page(run.root).text and "Kaplan-Meier curves" in page(run.root).text
    for gap in gaps:
        assert gap["command"] in page(run.root).text
        words = shlex.split(gap["command"])[1:]
        assert invoke(*words, *LINEAR * words[0].startswith("fit")).exit_code == 0
    assert run("report")["lacking"] == []


def test_stale_results_are_named_and_not_shown(awkward, tmp_path, without_files):
    shutil.copytree(awkward.root, tmp_path / "run")
    run = Run(tmp_path)
    run("fit-second-stage", *LINEAR, "--learner", "DR")
    assert [gap["what"] for gap in run("report")["lacking"]] == ["Checks of DR"]
    run("fit-second-stage", "--model", "splines", "--learner", "T")
    assert RunDirectory(run.root).condition("report").state == "stale"
    (gap,) = run("report")["lacking"]
    assert "evaluation is stale" in gap["why"] and gap["command"].startswith("orthosurv evaluate")
    assert "TOC curve." not in page(run.root).text and "confidence interval" in page(run.root).text
    run("fit-nuisance", *LINEAR, "--horizon", 2)
    assert any("--by" in gap["command"] for gap in run("report")["lacking"])
    assert "confidence interval" not in page(run.root).text


def test_every_target_of_a_simulation_is_reported_with_its_command(tmp_path, without_files):
    run = Run(tmp_path).simulate(rows=400)
    warnings = run("fit-nuisance", *LINEAR, "--horizon", 0, "--horizon", 1, "--horizon", 5)["warnings"]
    for flags in (["--estimand", "rmst"], ["--arm", 1], ["--given", "x0"]):
        run("fit-second-stage", *LINEAR, "--learner", "DR", *flags)
        warnings += run("summarize", *flags)["warnings"]
    warnings += run("evaluate")["warnings"]
    figures = run("report", "--horizon", 1)["figures"]
    assert sum(figure.endswith("-pehe.png") for figure in figures) == 3
    text = page(run.root).text
    assert warnings and "lie past follow-up" in text[text.index("Warnings") : text.index("The patients")]
    typed = ["summarize --estimand rmst", "summarize --arm 1", "summarize --given x0", "report --horizon 1"]
    assert [command for command in typed if f"orthosurv {command}" not in text] == []
    assert "mean event-free time up to time 1" in text and "% under the treatment" in text
    assert len(run("report", "--horizon", 5)["figures"]) < len(figures)  # past follow-up there is nothing to validate
    assert "Choose from: 0, 1, 5" in run.refusal("report", "--horizon", 2)
    assert "fit-second-stage --learner C" in run.refusal("report", "--learner", "c")


def test_the_same_run_gives_the_same_bytes(tmp_path):
    run, fingerprints = Run(tmp_path).load(trial(50)), []
    for _ in range(2):
        run("report")
        fingerprints.append(RunDirectory(run.root).open("report").manifest.fingerprint)
    assert fingerprints[0] == fingerprints[1]


@pytest.mark.parametrize(
    ("interval", "caveats", "expected"),
    [
        ((0.02, 0.1), [], "treatment raises the chance of being event-free at 5 days by an estimated 6.0 percentage"),
        ((-0.1, -0.02), [], "treatment lowers the chance of being event-free at 5 days by an estimated 6.0 percentage"),
        ((0.02, 0.1), ["few_events"], "treatment may raise"),
        ((-0.02, 0.1), [], "the data do not show whether"),
    ],
)
def test_the_answer_claims_no_more_than_its_interval(interval, caveats, expected):
    ends = dict(zip(("ci_low", "ci_high"), interval, strict=True))
    line = SimpleNamespace(
        population="all", learner="DR", caveats=caveats, has_interval=True, simultaneous=None, **ends
    )
    line.estimate, line.horizon, raw = np.mean(interval), 5, SimpleNamespace(horizon=5, estimate=np.nan)
    summary = SimpleNamespace(
        headlines=[line], leading_averages=[], risks=[], competing=[], suspects=[], unadjusted=[raw], target=Target()
    )
    (statement,) = answers.statements(TargetResults(Target(), 5, summary=summary), Words.of(None, time_unit="days"))
    assert expected in statement.lead
    assert (CAVEATS["few_events"] in statement.detail) == bool(caveats)


@given(st.floats(-1e6, 1e6), st.floats(1e-6, 1e6))
def test_rounding_is_small_beside_the_interval(estimate, margin):
    line = Interval(estimate=estimate, std_error=margin / 2, ci_low=estimate - margin, ci_high=estimate + margin)
    shown = [float(text.replace(",", "")) for text in re.findall(r"[+-][\d,.]+", with_interval(line))]
    assert shown == pytest.approx([estimate, line.ci_low, line.ci_high], abs=margin / 30)


def test_a_second_core_draws_the_same_files_and_loses_no_warning():
    def drawn(threads):
        with collected() as notices, drawing.house_style():
            figures = [drawing.canvas(1, width=1)[0] for _ in range(3)]
            for figure, title in zip(figures, ["plain", "\U0010fff0", "$1$"], strict=True):
                figure.suptitle(title)
            files = list(drawing.files_of_each(figures, drawing.SUFFIXES, threads))
        return files, [notice.code for notice in notices]

    alone = drawn(1)
    assert drawn(2) == alone and len(alone[0]) == 3 and alone[1] == ["missing_glyphs"]


def test_an_installed_font_draws_what_the_usual_one_lacks(monkeypatch):
    """STIX, which comes with matplotlib, has the script g that DejaVu Sans does not."""
    folder = Path(matplotlib.get_data_path()) / "fonts/ttf"

    def notices_with(*installed):
        monkeypatch.setattr(fonts, "_installed", lambda: [str(folder / name) for name in installed])
        with collected() as notices, drawing.house_style():
            figure, (axes,) = drawing.canvas(1, width=1)
            axes.set_yticks([0], ["\N{SCRIPT SMALL G} dose"])
            drawing.files(figure)
        return [notice.code for notice in notices]

    assert notices_with() == ["missing_glyphs"] and notices_with("cmr10.ttf", "STIXGeneral.ttf") == []

import re
import statistics as plain
from itertools import product
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from commands import succeed
from experiments.sweeps import write_pipeline
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.image import imread

from orthosurv_cli.reporting.sweep_formats import Table, latex_text, markdown
from orthosurv_cli.reporting.sweep_statistics import Statistics
from orthosurv_cli.reporting.sweep_tables import pehe_tables

KEYS = ["low-overlap", "learner", "seed", "horizon"]
POINTS = list(product(["none", "censoring"], ["T+C", "C", "T", "DR"], range(3), [1.0, 2.0]))
ERRORS = dict(zip(POINTS, np.random.default_rng(0).uniform(1e-4, 9e-4, len(POINTS)), strict=True))


def sweep_of(errors):
    cells = pd.DataFrame([(*key, value) for key, value in errors.items()], columns=[*KEYS, "value"])
    return Statistics(cells.assign(table="pehe", metric="pehe", estimand="survival"), ["low-overlap"], 3)


def entry(overlap, learner, seeds):
    means = [1e4 * plain.mean(ERRORS[overlap, learner, seed, horizon] for horizon in (1, 2)) for seed in seeds]
    return f"{plain.mean(means):.2f} ± {plain.stdev(means):.2f}"


def test_the_spread_is_over_seeds_after_averaging_horizons():
    (table,) = pehe_tables(sweep_of(ERRORS))
    assert table.header == ["learner", "none", "censoring"]
    assert table.rows == [
        [name, entry("none", name, range(3)), entry("censoring", name, range(3))] for name in ("DR", "T", "C", "T+C")
    ]


def test_an_entry_that_lacks_a_seed_says_so():
    (table,) = pehe_tables(sweep_of(ERRORS | {("none", "DR", 0, 2.0): np.nan}))
    assert table.rows[0][1:] == [entry("none", "DR", [1, 2]) + " (n=2)", entry("censoring", "DR", range(3))]


def test_ratios_pair_learners_that_differ_by_the_targeted_weight():
    ratios = sweep_of(ERRORS).ratios
    assert set(zip(ratios["learner"], ratios["without"], strict=True)) == {("C", "DR"), ("T+C", "T")}
    for line in ratios.itertuples():
        own = [
            ERRORS["censoring", line.learner, seed, line.horizon]
            / ERRORS["censoring", line.without, seed, line.horizon]
            for seed in range(3)
        ]
        assert (line.ratio, line.low, line.high) == pytest.approx((plain.geometric_mean(own), min(own), max(own)))


awkward = st.text("a\\{}$&%#_^~<>|[]*`!()\n", min_size=1, max_size=12)


@given(awkward)
def test_markdown_shows_any_label_as_text(label):
    parser = pytest.importorskip("markdown_it").MarkdownIt().enable("table")
    tokens = parser.parse(markdown([Table("title", ["learner", "b"], [[f"a{label}a", "1"]])]))
    cells = [token.children for token in tokens if token.type == "inline"]
    assert [[(child.type, child.content) for child in cell] for cell in cells[3:]] == [
        [("text", " ".join(f"a{label}a".split()))],
        [("text", "1")],
    ]


@given(awkward)
def test_latex_has_no_command_but_its_own_escapes(label):
    escapes = r"\\text(backslash|asciitilde|asciicircum|less|greater|bar)\{\}|\\[&%$#_{}]|\{[\[*]\}"
    assert not set(re.sub(escapes, "", latex_text(label))) & set("\\{}$&%#_^~[*\n")


def test_a_sweep_draws_every_figure():
    changes = {
        "grid": {"simulate": {"low-overlap": ["treatment"]}},
        "simulate": {"low-overlap": ...},
        "fit-nuisance": {"horizon": 2},
        "figures": ["pehe", "ratios", "effects", "loss-curves"],
    }
    files = succeed("run", write_pipeline(changes), "--threads", 1)["files"]
    for name in ("pehe", "ratios", "effects", "loss_curves"):
        assert f"{name}.pdf" in files
        colours = imread(Path("sweep/summary") / f"{name}.png")[..., :3]
        assert np.ptp(colours, axis=2).max() > 0.2  # axes and text are grey, so this is data

"""Notices are values: each has its words, for either door, and a run keeps them."""

import ast
import re
from pathlib import Path

import pytest

import orthosurv_cli
from orthosurv_cli.base.doors import CommandLine, Python, through
from orthosurv_cli.base.notices import Notice, Remedy, notice
from orthosurv_cli.base.plain import plain
from orthosurv_cli.reporting.notices.selection import joined_by_learner, leading, main_notices
from orthosurv_cli.reporting.notices.wording import SENTENCES, stored_notices, worded

SOURCE = Path(orthosurv_cli.__file__).parent
CORE = ("scores", "results", "cohort", "models", "scenarios", "inference", "analysis")


def nodes(*folders):
    return [
        node
        for folder in folders
        for path in (SOURCE / folder).rglob("*.py")
        for node in ast.walk(ast.parse(path.read_bytes()))
    ]


def test_every_notice_has_a_sentence_whose_facts_it_gives():
    calls = [
        node
        for node in nodes(".")
        if isinstance(node, ast.Call)
        and getattr(node.func, "id", getattr(node.func, "attr", "")) in ("notify", "notice", "of_parts")
        and isinstance(node.args[0], ast.Constant)
    ]
    assert {call.args[0].value for call in calls} == SENTENCES.keys() - {"worded"}
    for call in calls:
        sentence, given = SENTENCES[call.args[0].value], {keyword.arg for keyword in call.keywords}
        if isinstance(sentence, str) and None not in given:
            assert set(re.findall(r"{(\w+)", sentence)) <= given | ({"remedy"} if call.args[1:] else set()), sentence


def test_the_core_spells_no_flag_but_through_a_door():
    tree = nodes(*CORE)
    by_door = {
        id(part)
        for node in tree
        if isinstance(node, ast.keyword) and node.arg == "command_line"
        for part in ast.walk(node)
    }
    texts = [node.value for node in tree if isinstance(node, ast.Constant) and id(node) not in by_door]
    assert [text for text in texts if isinstance(text, str) and re.search(r"--[a-z]", text)] == []


@pytest.mark.parametrize(
    ("door", "remedy"),
    [
        (CommandLine("my run"), "orthosurv fit-nuisance --model NAME --run 'my run'"),
        (Python(), "nuisance_model='NAME'"),
    ],
)
def test_a_remedy_is_spelt_for_its_door(door, remedy):
    with through(door):
        assert remedy in worded(
            notice("miscalibrated", Remedy({"model": "NAME"}, "fit-nuisance"), nuisance="event", gap=0.3)
        )


def test_what_several_steps_say_is_said_once_and_the_gravest_first():
    def overlap(kind):
        return notice("low_overlap", kind=kind, horizons=[4], share=0.2, arm=None, driver=None)

    early = notice("extreme_propensities", Remedy({"learner": "T"}), kind="treatment", share=0.2, share_very_low=0)
    few, leak = notice("few_clusters", clusters=5), notice("named_like_outcome", column="relapse")
    thin = [notice("rho_replaced", learner=name, horizons=[4]) for name in ("C", "T+C", "C, T+C")]
    heard = [few, early, thin[0], overlap("treatment"), few, overlap("censoring"), thin[1], leak]
    assert joined_by_learner(main_notices(heard)) == [leak, overlap("treatment"), overlap("censoring"), few, thin[2]]
    assert main_notices([few, early]) == [early, few]


def test_stored_notices_come_back_as_values_or_else_as_their_words():
    known = notice("event_against_cdisc", Remedy({"event_value": 0}), column="CNSR")
    assert stored_notices({"notices": plain([known])}, ["text"]) == [known]
    for content in (
        {},
        {"notices": plain([Notice("of_a_later_release")])},
        {"notices": plain([Notice("few_clusters")])},
    ):
        assert [worded(one) for one in stored_notices(content, ["{text} as stored"])] == ["{text} as stored"]


def test_at_most_five_lead_with_one_of_each_kind_before_a_second():
    suspects = [notice("named_like_outcome", column=f"relapse{at}") for at in range(6)]
    competing = notice("competing_as_censoring", Remedy({"competing_value": 2}), column="status", codes="0, 2")
    few, folds = notice("few_clusters", clusters=5), notice("fewer_folds", folds=2, scarce="events", usual=5)
    survival = notice("low_overlap", kind="survival", horizons=[4], share=0.2, arm=None, driver=None)
    assert leading(main_notices([folds, survival, few, competing, *suspects])) == [*suspects[:3], competing, few]
    assert leading(main_notices([folds, survival])) == []

"""Synthetic populations by name."""

from collections.abc import Sequence

from orthosurv_cli.scenarios.cui import CuiFour, CuiOne, CuiThree, CuiTwo
from orthosurv_cli.scenarios.paper import PaperOne, PaperTwo
from orthosurv_cli.scenarios.population import Population
from orthosurv_cli.scenarios.registry import Registry
from orthosurv_cli.scores.design import PLAIN, Design

_OTHERS: dict[str, Population] = {
    "cui1": CuiOne(),
    "cui2": CuiTwo(),
    "cui3": CuiThree(),
    "cui4": CuiFour(),
    "competing": Registry(has_competing=True),
    "entry": Registry(has_entry=True),
    "arms": Registry(arm_count=3),
    "combined": Registry(has_competing=True, has_entry=True, arm_count=3),
}


def population(name: str, low_overlap: Sequence[str] = ()) -> Population:
    return (_OTHERS | {"paper1": PaperOne(low_overlap), "paper2": PaperTwo(low_overlap)})[name]


def design_of(name: str | None) -> Design:
    """That of the cohorts which it draws."""
    if name not in _OTHERS:
        return PLAIN
    source = _OTHERS[name]
    arms = tuple(map(str, range(source.arm_count))) if source.arm_count > 2 else PLAIN.arms
    return Design(arms, source.has_competing, source.has_entry)

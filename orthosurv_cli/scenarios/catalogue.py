"""Synthetic populations by name."""

from collections.abc import Sequence

from orthosurv_cli.scenarios.cui import CuiFour, CuiOne, CuiThree, CuiTwo
from orthosurv_cli.scenarios.paper import PaperOne, PaperTwo
from orthosurv_cli.scenarios.population import Population


def population(name: str, low_overlap: Sequence[str] = ()) -> Population:
    populations: dict[str, Population] = {
        "paper1": PaperOne(low_overlap),
        "paper2": PaperTwo(low_overlap),
        "cui1": CuiOne(),
        "cui2": CuiTwo(),
        "cui3": CuiThree(),
        "cui4": CuiFour(),
    }
    return populations[name]

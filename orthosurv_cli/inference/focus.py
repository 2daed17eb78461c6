"""Which horizon and learner are shown in detail. Results never choose them: that would flatter the results."""

from collections.abc import Sequence

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import number
from orthosurv_cli.cohort.cohort import Cohort
from orthosurv_cli.scores.follow_up import default_horizon
from orthosurv_cli.scores.target import PAPER_LEARNERS


def display_order(target: str, learner: str) -> tuple[bool, str, int]:
    """A sort key for second stages, by their names: survival first, and learners as the paper lists them."""
    return not target.startswith(("survival", "incidence")), target, [*PAPER_LEARNERS, learner].index(learner)


def shown_horizon(horizons: Sequence[float], asked: float | None, cohort: Cohort) -> float:
    """The one asked for, or else the last at which both arms are still well followed."""
    if asked is None:
        positive = [horizon for horizon in horizons if horizon > 0] or horizons
        well_followed = default_horizon(cohort.time, cohort.treatment, cohort.event)
        return max((horizon for horizon in positive if horizon <= well_followed), default=positive[0])
    if asked not in horizons:
        raise InputError(
            f"{option('horizon', float(asked))} was not fitted. Choose from: {', '.join(map(number, horizons))}."
        )
    return asked


def shown_learner(learners: Sequence[str]) -> str | None:
    """`auto` where it was fitted, or else the first that is not the plug-in."""
    return min(learners, key=lambda name: (name != "auto", name == "plugin"), default=None)

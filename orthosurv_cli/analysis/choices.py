"""The settings that several stages share. Fields are named after their flags."""

from dataclasses import dataclass, field

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.scores.target import Target, parse_learners


@dataclass(frozen=True, kw_only=True)
class LearnerChoice:
    learner: tuple[str, ...] = ()
    estimand: str | None = None
    arm: int | None = None
    given: tuple[str, ...] = field(default=(), metadata={"joined": True})

    def __post_init__(self) -> None:
        parse_learners(self.learner, self.target, "exact")  # the run's own ties are checked once it is open

    @property
    def target(self) -> Target:
        return Target.of(self.estimand, self.arm, self.given)


@dataclass(frozen=True, kw_only=True)
class ScoreChoice(LearnerChoice):
    clip: float | None = None

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.clip is not None and not 0 <= self.clip < 0.5:
            raise InputError(f"--clip is {self.clip}. Choose from 0 (no floors) to below 0.5.")

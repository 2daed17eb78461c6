"""What is estimated, and the names of the learners."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass
from typing import Any

from orthosurv_cli.base.doors import by_door, option, step
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.scores.estimands import BY_NAME, SURVIVAL, Estimand

PAPER_LEARNERS = ("DR", "T", "C", "S", "T+C", "T+S", "C+S", "T+C+S")
AMONG_ARM = {"ATT": 1, "ATC": 0}  # learners that describe the patients who got one arm
OVERLAP = "ATO"  # T's weights for the difference, whatever the target
OF_TREATMENT_ALONE = (*AMONG_ARM, OVERLAP)  # with DR and T, those whose population does not change with time
CUSTOM_PREFIX = "custom-"
_WORDS = {
    "dr": "DR",
    "none": "DR",
    "∅": "DR",
    "iv": "IV",
    "att": "ATT",
    "atc": "ATC",
    "atu": "ATC",
    "ato": OVERLAP,
    "plugin": "plugin",
    "plug-in": "plugin",
    "auto": "auto",
}


@dataclass(frozen=True)
class Target:
    estimand: Estimand = SURVIVAL
    arm: int | None = None  # None is treated minus control
    given: tuple[str, ...] = ()  # sorted; empty conditions on all covariates

    @classmethod
    def of(cls, estimand: str | None = None, arm: int | None = None, given: Iterable[str] = ()) -> "Target":
        if estimand not in (None, *BY_NAME):
            raise InputError(f"'{estimand}' is not an estimand. {did_you_mean(estimand, BY_NAME)}")
        if arm not in (None, 0, 1):
            raise InputError(f"There is no arm {arm}. Use 0 for control or 1 for treated.")
        return cls(BY_NAME[estimand] if estimand else SURVIVAL, arm, tuple(sorted(set(given))))

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Target":
        """Also from settings, which hold other keys besides."""
        return cls.of(stored.get("estimand"), stored.get("arm"), stored.get("given", ()))

    def to_dict(self) -> dict[str, Any]:
        return {"estimand": self.estimand.name, "arm": self.arm, "given": list(self.given)}

    @property
    def name(self) -> str:
        """The folder, and the `estimand` of every result: `survival` alone is always the difference."""
        name = self.estimand.name if self.arm is None else f"{self.estimand.name}-arm{self.arm}"
        if not self.given:
            return name
        joined = "+".join(self.given)
        if len(joined) > 60 or not all(re.fullmatch(r"[a-z0-9_]+", column) for column in self.given):
            digest = hashlib.sha256("\0".join(self.given).encode()).hexdigest()[:8]
            joined = f"{re.sub(r'[^A-Za-z0-9_+]', '_', joined)[:40]}-{digest}"
        return f"{name}-given-{joined}"

    @property
    def contrast(self) -> tuple[float, float]:
        """Coefficients of the control and the treated arm."""
        return (-1.0, 1.0) if self.arm is None else (1.0 - self.arm, float(self.arm))

    @property
    def arms(self) -> list[int]:
        return [0, 1] if self.arm is None else [self.arm]

    @property
    def options(self) -> dict[str, Any]:
        """The settings that ask for this target, without those that are defaults."""
        defaults = Target().to_dict()
        return {name: value for name, value in self.to_dict().items() if value != defaults[name]}

    @property
    def bounds(self) -> tuple[float, float]:
        """The estimand's range, in units of `scale`."""
        return (-1.0 if self.arm is None else 0.0, 1.0)

    def scale(self, horizon: float) -> float:
        return self.estimand.scale(horizon)

    def check_given(self, covariates: Iterable[str]) -> None:
        names = list(covariates)
        for column in self.given:
            if column not in names:
                raise InputError(
                    f"{option('given')} names '{column}', which is not a covariate. {did_you_mean(column, names)}"
                )


def learner_name(text: str) -> str:
    """The one spelling of a learner. A weighting function `place:name` is called `custom-name`."""
    text = text.strip()
    function = text.rpartition(":")[2] if ":" in text else text.removeprefix(CUSTOM_PREFIX)
    if function != text and function.isidentifier():
        return CUSTOM_PREFIX + function
    if text.casefold() in _WORDS:
        return _WORDS[text.casefold()]
    letters = re.sub(r"[+\s]", "", text.upper()).replace("R", "T")
    if letters and set(letters) <= set("TCS") and len(set(letters)) == len(letters):
        return "+".join(letter for letter in "TCS" if letter in letters)
    if "," in text:
        several = by_door(command_line="Repeat --learner for each", python="Name one")
        raise InputError(f"'{text}' is not one learner. {several}, or join weightings with +.")
    hint = did_you_mean(text, [*PAPER_LEARNERS, "all", "IV", *OF_TREATMENT_ALONE, "plugin", "auto"])
    raise InputError(f"'{text}' is not a learner. {hint}")


def available_learners(target: Target, ties: str) -> tuple[str, ...]:
    """Those of the paper's learners that are defined for this target and treatment of ties."""
    if target.given:
        return ("DR", "T")
    return ("DR", "T", "C+S", "T+C+S") if ties == "method2" else PAPER_LEARNERS


def parse_learners(texts: Iterable[str], target: Target, ties: str) -> dict[str, str]:
    """Learner name to the text that asked for it, in order, with `all` expanded."""
    available = available_learners(target, ties)
    learners: dict[str, str] = {}
    for text in texts:
        for asked in available if text.strip().casefold() == "all" else [text]:
            name = learner_name(asked)
            if name.startswith(CUSTOM_PREFIX) and learners.get(name, asked) != asked:
                raise InputError(f"{learners[name]} and {asked} would both be stored as {name}. Rename one.")
            learners[name] = asked
    for name in learners.keys() - {*available, "auto", "plugin"}:
        if target.given:
            raise InputError(
                f"Learner {name} cannot be used with {option('given')}: its weights depend on covariates outside the "
                "subset, so it would not estimate the effect given that subset. Use DR or T."
            )
        if ties == "method2" and name not in ("IV", *OF_TREATMENT_ALONE):
            raise InputError(
                f"Learner {name} needs the censoring curve, which {option('ties', 'method2')} does not estimate. "
                f"Use {', '.join(available)}, or refit with: {step('fit-nuisance', ties='exact')}"
            )
    return learners

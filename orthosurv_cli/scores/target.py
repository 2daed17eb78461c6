"""What is estimated, and the names of the learners. Light enough for the command line to import."""

import hashlib
import re
import shlex
from collections.abc import Iterable
from dataclasses import dataclass

from orthosurv_cli.base.errors import InputError, did_you_mean

PAPER_LEARNERS = ("DR", "T", "C", "S", "T+C", "T+S", "C+S", "T+C+S")
CUSTOM_PREFIX = "custom-"
_WORDS = {
    "dr": "DR",
    "none": "DR",
    "∅": "DR",
    "iv": "IV",
    "plugin": "plugin",
    "plug-in": "plugin",
    "auto": "auto",
}


@dataclass(frozen=True)
class Target:
    estimand: str = "survival"  # or "rmst"
    arm: int | None = None  # None is treated minus control
    given: tuple[str, ...] = ()  # sorted; empty conditions on all covariates

    @classmethod
    def of(cls, estimand: str | None = None, arm: int | None = None, given: Iterable[str] = ()) -> "Target":
        if estimand not in (None, "survival", "rmst"):
            raise InputError(f"'{estimand}' is not an estimand. {did_you_mean(estimand, ['survival', 'rmst'])}")
        if arm not in (None, 0, 1):
            raise InputError(f"There is no arm {arm}. Use 0 for control or 1 for treated.")
        return cls(estimand or "survival", arm, tuple(sorted(set(given))))

    @property
    def name(self) -> str:
        """The folder, and the `estimand` of every result: `survival` alone is always the difference."""
        name = self.estimand if self.arm is None else f"{self.estimand}-arm{self.arm}"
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
    def flags(self) -> str:
        """What to append to a command to ask for this target."""
        words = [] if self.estimand == "survival" else ["--estimand", self.estimand]
        words += [] if self.arm is None else ["--arm", str(self.arm)]
        words += ["--given", ",".join(self.given)] if self.given else []
        return "".join(f" {shlex.quote(word)}" for word in words)

    @property
    def bounds(self) -> tuple[float, float]:
        """The estimand's range, in units of `scale`."""
        return (-1.0 if self.arm is None else 0.0, 1.0)

    def scale(self, horizon: float) -> float:
        """The largest value that the estimand can take."""
        return horizon if self.estimand == "rmst" else 1.0

    def check_given(self, covariates: Iterable[str]) -> None:
        names = list(covariates)
        for column in self.given:
            if column not in names:
                raise InputError(f"--given names '{column}', which is not a covariate. {did_you_mean(column, names)}")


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
        raise InputError(f"'{text}' is not one learner. Repeat --learner for each, or join weightings with +.")
    hint = did_you_mean(text, [*PAPER_LEARNERS, "all", "IV", "plugin", "auto"])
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
                f"Learner {name} cannot be used with --given: its weights depend on covariates outside the "
                "subset, so it would not estimate the effect given that subset. Use DR or T."
            )
        if ties == "method2" and name != "IV":
            raise InputError(
                f"Learner {name} needs the censoring curve, which --ties method2 does not estimate. "
                f"Use {', '.join(available)}, or refit with: orthosurv fit-nuisance --ties exact"
            )
    return learners

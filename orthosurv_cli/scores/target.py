"""What is estimated, and the names of the learners."""

import hashlib
import re
from collections.abc import Iterable
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from orthosurv_cli.base.doors import by_door, option, step
from orthosurv_cli.base.errors import InputError, did_you_mean
from orthosurv_cli.base.plain import plain
from orthosurv_cli.scores.design import PLAIN, Design
from orthosurv_cli.scores.estimands import BY_NAME, INCIDENCE, SURVIVAL, Estimand

PAPER_LEARNERS = ("DR", "T", "C", "S", "T+C", "T+S", "C+S", "T+C+S")
ENTRY_LEARNERS = tuple(name.replace("C", "E") for name in PAPER_LEARNERS)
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
    arm: int | None = None  # None is the difference within `pair`
    given: tuple[str, ...] = ()  # sorted; empty conditions on all covariates
    pair: tuple[int, int] = (1, 0)  # the first less the second, which results call `treated` and `control`
    design: Design = PLAIN

    @classmethod
    def of(
        cls,
        estimand: str | None = None,
        arm: int | None = None,
        given: Iterable[str] = (),
        pair: tuple[int, int] | None = None,
        design: Design = PLAIN,
    ) -> "Target":
        if estimand not in (None, *BY_NAME):
            raise InputError(f"'{estimand}' is not an estimand. {did_you_mean(estimand, BY_NAME)}")
        chosen = BY_NAME[estimand] if estimand else INCIDENCE if design.has_competing else SURVIVAL
        return cls(chosen, arm, tuple(sorted(set(given))), pair or (arm or 1, 0), design)

    @classmethod
    def from_dict(cls, stored: dict[str, Any]) -> "Target":
        design = stored.get("design", {})
        design = Design(**design | {"arms": tuple(design.get("arms", PLAIN.arms))})
        return cls.of(stored["estimand"], stored["arm"], stored["given"], tuple(stored.get("pair", ())) or None, design)

    def to_dict(self) -> dict[str, Any]:
        stored: dict[str, Any] = {"estimand": self.estimand.name, "arm": self.arm, "given": list(self.given)}
        stored |= {"pair": list(self.pair)} if self.names_its_arms else {}
        return stored | ({} if self.design == PLAIN else {"design": plain(self.design)})

    @property
    def names_its_arms(self) -> bool:
        """Whether it is a difference other than treated minus control."""
        return self.arm is None and (self.design.has_several_arms or self.pair != (1, 0))

    @property
    def labels(self) -> list[str] | None:
        """Those of such a difference's arms."""
        return [self.design.arms[arm] for arm in self.pair] if self.names_its_arms else None

    @property
    def whole(self) -> "Target":
        """The difference, given all covariates."""
        return replace(self, arm=None, given=())

    @property
    def against_control(self) -> list[tuple[float, "Target"]]:
        """The targets that second stages are fitted for, with the signs that add them up to this one."""
        if self.arm is not None:
            return [(1.0, self)]
        return [(sign, replace(self, pair=(arm, 0))) for sign, arm in zip((1.0, -1.0), self.pair, strict=True) if arm]

    @property
    def family(self) -> list[tuple[int, int]]:
        """The comparisons among which it was chosen: each arm against the control, or else every pair."""
        arms = range(len(self.design.arms))
        return [(one, other) for one in arms for other in range(one) if other == 0 or 0 not in self.pair]

    @property
    def name(self) -> str:
        """The folder, and the `estimand` of every result: `survival` alone is always treated minus control."""
        name = self.estimand.name if self.arm is None else f"{self.estimand.name}-arm{self.arm}"
        name += "-arm{}-vs-arm{}".format(*self.pair) * self.names_its_arms
        if not self.given:
            return name
        joined = "+".join(self.given)
        if len(joined) > 60 or not all(re.fullmatch(r"[a-z0-9_]+", column) for column in self.given):
            digest = hashlib.sha256("\0".join(self.given).encode()).hexdigest()[:8]
            joined = f"{re.sub(r'[^A-Za-z0-9_+]', '_', joined)[:40]}-{digest}"
        return f"{name}-given-{joined}"

    @property
    def title(self) -> str:
        """For people, to whom the number of an arm could read as its label."""
        plain_name = replace(self, pair=(1, 0), design=PLAIN).name
        return f"{plain_name} ({' vs '.join(self.labels)})" if self.labels else self.name

    @property
    def contrast(self) -> np.ndarray:
        """[arm]: the coefficient of each."""
        each = np.eye(len(self.design.arms))
        return np.asarray(each[self.pair[0]] - each[self.pair[1]] if self.arm is None else each[self.arm])

    @property
    def arms(self) -> list[int]:
        """Those that enter it; of a difference, the one that is subtracted first."""
        return list(self.pair[::-1]) if self.arm is None else [self.arm]

    @property
    def population_arms(self) -> list[int]:
        """Those whose chances decide its weights. All differences share them, and so add up."""
        return list(range(len(self.design.arms))) if self.arm is None else [self.arm]

    @property
    def options(self) -> dict[str, Any]:
        """The settings that ask for this target, without those that are defaults."""
        is_default = self.estimand == Target.of(design=self.design).estimand
        is_labelled = self.arm is not None and self.design.has_several_arms
        options = {
            "estimand": None if is_default else self.estimand.name,
            "arm": self.design.arms[self.arm or 0] if is_labelled else self.arm,
            "given": list(self.given) or None,
            "contrast": self.labels,
        }
        return {name: value for name, value in options.items() if value is not None}

    @property
    def ranking_sign(self) -> int:
        """Patients are ranked by this times their value: for a difference, by how much they gain."""
        return self.estimand.benefit if self.arm is None else 1

    @property
    def bounds(self) -> tuple[float, float]:
        """The estimand's range, in units of `scale`."""
        return (-1.0 if self.arm is None else 0.0, 1.0)

    def scale(self, horizon: float) -> float:
        return self.estimand.scale(horizon - self.design.landmark)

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
    if letters and set(letters) <= set("TCES") and len(set(letters)) == len(letters):
        return "+".join(letter for letter in "TCES" if letter in letters)
    if "," in text:
        several = by_door(command_line="Repeat --learner for each", python="Name one")
        raise InputError(f"'{text}' is not one learner. {several}, or join weightings with +.")
    hint = did_you_mean(text, [*PAPER_LEARNERS, "E", "all", "IV", *OF_TREATMENT_ALONE, "plugin", "auto"])
    raise InputError(f"'{text}' is not a learner. {hint}")


def available_learners(target: Target, ties: str | None) -> tuple[str, ...]:
    """Those of the paper's learners that are defined for this target and treatment of ties."""
    if target.given:
        return ("DR", "T")
    if target.design.has_entry:
        return ENTRY_LEARNERS
    return ("DR", "T", "C+S", "T+C+S") if ties == "method2" else PAPER_LEARNERS


def parse_learners(texts: Iterable[str], target: Target, ties: str | None) -> dict[str, str]:
    """Learner name to the text that asked for it, in order, with `all` expanded. Without `ties`, of any study."""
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
        if ties:
            _check_design(name, target.design)
        if ties == "method2" and name not in ("IV", *OF_TREATMENT_ALONE):
            raise InputError(
                f"Learner {name} needs the censoring curve, which {option('ties', 'method2')} does not estimate. "
                f"Use {', '.join(available)}, or refit with: {step('fit-nuisance', ties='exact')}"
            )
    return learners


def _check_design(name: str, design: Design) -> None:
    letters = name.split("+")
    if "C" in letters and design.has_entry:
        instead = learner_name("".join({*name.replace("C", "E")}))
        raise InputError(
            f"Learner {name} weights by the chance of staying uncensored, which under delayed entry is not the chance "
            f"of being followed. Use {option('learner', instead)}, which weights by the chance of being at risk."
        )
    if "E" in letters and not design.has_entry:
        raise InputError(
            f"Learner {name} weights by entry overlap, but here everybody is followed from the start. "
            f"Use {option('learner', 'C')} for censoring overlap."
        )
    if name.startswith(CUSTOM_PREFIX) and (design.has_entry or design.has_several_arms):
        raise InputError(
            f"Learner {name} is a function of two arms' chances of treatment, survival and staying uncensored, which "
            f"do not describe {'delayed entry' if design.has_entry else 'several arms'}. Use a built-in learner."
        )

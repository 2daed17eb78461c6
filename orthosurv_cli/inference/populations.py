"""What a result is about, in words: the quantity, and the population that a learner's weights describe."""

from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.scores.target import AMONG_ARM, CUSTOM_PREFIX, OVERLAP, Target


def quantity(target: Target) -> str:
    name = target.estimand.noun
    if target.arm is None:
        return f"difference in {name}, treated minus control"
    return f"{name} if {'treated' if target.arm else 'given the control'}"


def population(learner: str, target: Target) -> str:
    """`learner` is resolved: never `auto`."""
    if learner == "DR":
        return "all patients"
    if learner in AMONG_ARM:
        return f"patients who {'were treated' if AMONG_ARM[learner] else 'got the control'}"
    if learner == OVERLAP:
        return population("T", Target())
    if learner == "IV":
        return "patients weighted by how precisely the data tell their value"
    if learner.startswith(CUSTOM_PREFIX):
        return f"patients weighted by your function {learner.removeprefix(CUSTOM_PREFIX)}"
    traits = {
        "T": "get either treatment" if target.arm is None else f"be in the {ARM_NAMES[target.arm]} arm",
        "C": "stay uncensored",
        "S": "survive",
    }
    *first, last = (traits[letter] for letter in learner.split("+"))
    words = f"patients likely to {', '.join(first)}{' and ' if first else ''}{last}"
    if learner != "T":
        words += " until the horizon"
    return words + (f", judged by {', '.join(target.given)}" if target.given else "")

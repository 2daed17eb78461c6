"""What a result is about, in words: the quantity, and the population that a learner's weights describe."""

from orthosurv_cli.scores.target import AMONG_ARM, CUSTOM_PREFIX, OVERLAP, Target


def quantity(target: Target) -> str:
    name, design = target.estimand.noun, target.design
    name = name.replace("survival", "event-free survival") if design.has_competing else name
    if target.arm is None:
        return f"difference in {name}, {' minus '.join(design.arms[arm] for arm in target.pair)}"
    if design.has_several_arms:
        return f"{name} under {design.arms[target.arm]}"
    return f"{name} if {'treated' if target.arm else 'given the control'}"


def population(learner: str, target: Target) -> str:
    """`learner` is resolved: never `auto`."""
    design = target.design
    studied = ["entered the study"] * design.has_entry
    studied += ["were event-free at the landmark"] * bool(design.landmark)
    who, words = f"who {' and '.join(studied)}", _weighted(learner, target)
    return words if not studied else f"{words} {who}" if learner == "DR" else f"{words}, of those {who}"


def _weighted(learner: str, target: Target) -> str:
    if learner == "DR":
        return "all patients"
    if learner in AMONG_ARM:
        treated = "got any arm but the control" if target.design.has_several_arms else "were treated"
        return f"patients who {treated if AMONG_ARM[learner] else 'got the control'}"
    if learner == OVERLAP:
        return _weighted("T", target.whole)
    if learner == "IV":
        return "patients weighted toward those whom the data describe most precisely"
    if learner.startswith(CUSTOM_PREFIX):
        return f"patients weighted by your function {learner.removeprefix(CUSTOM_PREFIX)}"
    every = "get any of the treatments" if target.design.has_several_arms else "get either treatment"
    traits = {
        "T": every if target.arm is None else f"be in the {target.design.arm_name(target.arm)} arm",
        "C": "stay uncensored",
        "E": "be observed",
        "S": "survive",
    }
    *first, last = (traits[letter] for letter in learner.split("+"))
    opening = "who could" if learner == "T" else "likely to"
    words = f"patients {opening} {', '.join(first)}{' and ' if first else ''}{last}"
    if learner != "T":
        words += " until the horizon"
    return words + (f", judged by {', '.join(target.given)}" if target.given else "")

"""A learner in a few words: its population first, and its letters second."""

_TRAITS = {"T": "either treatment", "C": "followed", "E": "observed", "S": "surviving"}
_WHO = {
    "DR": "all patients",
    "T": "patients who could get either treatment",
    "ATO": "patients who could get either treatment",
    "C": "patients likely to stay in follow-up",
    "E": "patients likely to be observed",
    "S": "patients likely to survive",
    "IV": "patients with the most precise estimates",
    "ATT": "treated patients",
    "ATC": "control patients",
    "auto": "the recommended population",
    "plugin": "the event model alone",
}


def named(learner: str, resolved: str | None = None, *, has_several_arms: bool = False) -> str:
    """`resolved` is what `auto` stands for."""
    own = resolved or learner
    if own not in _WHO and set(traits := own.split("+")) <= _TRAITS.keys():
        who = " + ".join(_TRAITS[letter] for letter in traits)
    else:
        who = _WHO.get(own, "your own weighting")
    who = who.replace("either", "any") if has_several_arms else who
    return f"{who} ({letters(learner, own)})"


def letters(learner: str, resolved: str) -> str:
    return learner if learner == resolved else f"{learner}: {resolved}"

"""Errors that reach the user as one message: the cause, the value found and the remedy."""

import difflib
from collections.abc import Iterable


class OrthosurvError(Exception):
    """A failure that is not the user's input, such as a full disk or a dead worker."""

    exit_status = 1


class InputError(OrthosurvError, ValueError):
    """Bad data, settings or configuration."""

    exit_status = 2


class ArtifactError(InputError):
    """An artifact is missing, stale, damaged or from a newer release."""


def did_you_mean(given: object, valid: Iterable[str]) -> str:
    """A sentence naming the nearest valid word, or all of them where none is near."""
    choices = list(valid)
    if not choices:
        return "There are none to choose from."
    by_folded = {choice.casefold(): choice for choice in choices}
    nearest = difflib.get_close_matches(str(given).casefold(), by_folded, n=1)
    if nearest:
        return f"Did you mean '{by_folded[nearest[0]]}'?"
    return f"Choose from: {', '.join(choices[:30])}{', …' if len(choices) > 30 else ''}."


def missing_extra(purpose: str, extra: str) -> InputError:
    return InputError(
        f"{purpose} needs the '{extra}' extra, which is not installed. "
        f"In a clone of orthosurv, run: pip install '.[{extra}]' "
        f"(from a wheel or git URL: pip install 'orthosurv[{extra}] @ URL')"
    )

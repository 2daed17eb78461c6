"""From what was typed to the targets that it means in one study."""

from collections.abc import Sequence

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.names import ARM_NAMES
from orthosurv_cli.base.notices import Remedy, notify
from orthosurv_cli.base.phrases import quoted, quoted_list
from orthosurv_cli.cohort.spelling import label_key
from orthosurv_cli.results.data import DataDescription
from orthosurv_cli.scores.estimands import COMPETING
from orthosurv_cli.scores.target import Target


def targets_of(
    data: DataDescription,
    estimand: str | None = None,
    arm: str | int | None = None,
    given: Sequence[str] = (),
    contrast: Sequence[str] = (),
) -> list[Target]:
    """One; or, of several arms with none named, each against the control."""
    design = data.design
    if Target.of(estimand).estimand.cause == COMPETING and not design.has_competing:
        raise InputError(
            f"{option('estimand', estimand)} is about a competing event, and this study has none. Name it with "
            f"{option('competing_value', 'LABEL')} when you import."
        )
    if arm is not None:
        index = arm if isinstance(arm, int) and not design.has_several_arms else _arm_named(data, str(arm), "arm")
        return [Target.of(estimand, index, given, design=design)]
    if not contrast:
        return [Target.of(estimand, None, given, (one, 0), design) for one in range(1, len(design.arms))]
    first, second = (_arm_named(data, text, "contrast") for text in contrast)
    if first == second:
        raise InputError(f"{option('contrast', tuple(contrast))} compares an arm with itself. Name two arms.")
    return [Target.of(estimand, None, given, (first, second), design)]


def notify_if_ambiguous(data: DataDescription, arm: str | int | None) -> None:
    """Of two arms, 0 and 1 are the control and the treated, even where the file codes them the other way."""
    if isinstance(arm, int) and not data.design.has_several_arms and (labels := data.labels):
        codes = labels.arm_codes or labels.arm_labels
        if label_key(codes[1 - arm]) == str(arm):
            notify("arm_by_role", Remedy({"arm": 1 - arm}), arm=arm, column=labels.treatment, value=codes[arm])


def _arm_named(data: DataDescription, text: str, setting: str) -> int:
    """By its label, or else its code in the file, or else its role."""
    labels = data.labels.arm_labels if data.labels else ["0", "1"]
    labels = list(data.design.arms) if data.design.has_several_arms else labels
    roles = ARM_NAMES[: 1 if data.design.has_several_arms else 2]
    for spellings in (labels, data.labels and data.labels.arm_codes, roles):
        for key in (str, label_key):
            if len(found := [arm for arm, own in enumerate(spellings or ()) if key(own) == key(text)]) == 1:
                return found[0]
    raise InputError(f"{option(setting)} names {quoted(text)}, which is not an arm. They are {quoted_list(labels)}.")

"""What a rule's leaves can be advised, and its value, on rows that did not choose it."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from orthosurv_cli.inference.averages.caveats import can_be_tested, checked_average
from orthosurv_cli.inference.estimate import LEVEL, Estimate, weighted_average
from orthosurv_cli.inference.heterogeneity.policy import Leaf
from orthosurv_cli.inference.learner_scores import LearnerScores
from orthosurv_cli.results.evaluation import NO_ADVICE, Advice, RuleLeaf, RuleValue

_MOST_UNSUPPORTED = 1 / 3  # of a leaf that is advised


def valued(
    rule: Sequence[Leaf],
    cut_off: Sequence[Leaf],
    covariates: pd.DataFrame,
    scores: LearnerScores,
    is_supported: np.ndarray,
    is_valuing: np.ndarray | None,
    *,
    is_suspect: bool = False,
    event_free: LearnerScores | None = None,
    traded: Sequence[Leaf] = (),
) -> RuleValue:
    """`cut_off` are the leaves without support. Without `is_valuing`, no rows were held out.

    The only evidence is then the average over the whole population, and any leaves that lean against it are spared.
    `scores` are signed so that more is better. `event_free` are those of escaping both kinds of event,
    and `traded` the leaves in which that leans against the advice.
    """
    cohort, everybody = scores.cohort, np.ones(len(is_supported), bool)
    sign, judged = scores.target.estimand.benefit, []
    rows = everybody if is_valuing is None else is_valuing
    members = [leaf.holds(covariates) for leaf in (*rule, *cut_off)]
    mass, lines = cohort.unit_weight * scores.f * rows, []
    for index, (leaf, own) in enumerate(zip((*rule, *cut_off), members, strict=True)):
        is_whole = is_valuing is None and index < len(rule)
        evidence = None if is_whole else own & rows
        estimate, caveats = checked_average(scores, evidence)
        (effect,), unsupported = (
            replace(estimate, estimate=sign * estimate.estimate).records(),
            float(np.mean(~is_supported[own])) if own.any() else 1.0,
        )
        is_clear = estimate.p_value[0] * len(scores.target.family) < 1 - LEVEL  # Bonferroni's, for several arms
        advice: Advice = NO_ADVICE if not is_clear else "treat" if estimate.estimate[0] > 0 else "do not treat"
        judged.append(estimate)
        is_opposed = len(rule) > 1 and leaf.treat != (advice == "treat")
        reasons = {
            "no_support": index >= len(rule) or unsupported > _MOST_UNSUPPORTED,
            "after_treatment": is_suspect,
            "no_evidence": advice == NO_ADVICE or (is_opposed and not is_whole),
            "few_events": not can_be_tested(caveats) or "few_clusters" in caveats,
            "competing_event": leaf in traded
            or (event_free is not None and _is_offset(estimate, checked_average(event_free, evidence)[0])),
            "points_other_way": is_opposed,
        }
        why_none = next((reason for reason, holds in reasons.items() if holds), None)
        lines.append(
            RuleLeaf(
                **effect,
                who=str(leaf),
                conditions=leaf.conditions,
                advice=NO_ADVICE if why_none else advice,
                why_none=why_none,
                treat=advice == "treat" and not why_none,
                share=mass @ own / mass.sum(),
                share_of_rows=own.mean(),
                share_unsupported=unsupported,
            )
        )
    if is_valuing is None:
        treated, inside = everybody * any(line.treat for line in lines), everybody
    else:
        treated = np.any([own & leaf.treat for leaf, own in zip(rule, members, strict=False)], axis=0)
        inside = np.any(members[: len(rule)], axis=0)
    choices = np.column_stack([treated, treated * 1.0 - inside, inside])
    gains = weighted_average(scores.rho, choices * scores.rho_phi[:, None], cohort.unit_weight * rows, cohort.cluster)
    against_none, against_all, all_against_none = gains.intervals()
    if is_valuing is None:
        all_against_none = judged[0].intervals()[0]
        against_none = all_against_none if treated.any() else against_none
    return RuleValue(
        leaves=lines,
        treated_share=sum(line.share for line in lines if line.treat),
        beats_both=against_none.ci_low > 0 and against_all.ci_low > 0,
        against_none=against_none,
        against_all=against_all,
        all_against_none=all_against_none,
    )


def _is_offset(gain: Estimate, event_free: Estimate) -> bool:
    """Whether the arm with fewer of these events may have that only by having more of the other kind.

    Fewer of one always leaves more patients to have the other, so that alone is no reason.
    """
    direction = np.sign(gain.estimate[0])
    other = Estimate.join([gain, event_free]).combined(np.array([[-1.0], [1.0]]))
    is_traded = direction * other.estimate[0] < 0 and other.p_value[0] < 1 - LEVEL
    return bool(direction * event_free.estimate[0] <= 0 or (is_traded and not event_free.p_value[0] < 1 - LEVEL))

"""The treatment rule in words."""

from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.base.thresholds import LOW_SHARE
from orthosurv_cli.reporting.words import roles_of
from orthosurv_cli.results.evaluation import NO_ADVICE, REASONS, Rule, RuleLeaf
from orthosurv_cli.scores.target import Target


def rule_in_words(rule: Rule, target: Target) -> str:
    """Advice first, then where there is none and why."""
    reasons = dict(REASONS)
    if target.design.has_competing and target.estimand.cause:
        reasons["no_evidence"] += " against this kind of event"
    by_advice: dict[tuple[str, str | None], list[RuleLeaf]] = {}
    for leaf in sorted(rule.leaves, key=lambda leaf: (leaf.why_none == "no_support", leaf.advice == NO_ADVICE)):
        by_advice.setdefault((leaf.advice, leaf.why_none), []).append(leaf)
    if all(leaf.advice == NO_ADVICE for leaf in rule.leaves):
        return f"No advice on whom to treat: {reasons[next(iter(by_advice))[1] or 'no_evidence']}."
    sentences, favoured = [], ["treatment", "the control"]
    if labels := target.labels:
        favoured = [" over ".join(map(quoted, labels)), " over ".join(map(quoted, labels[::-1]))]
    for (advice, why_none), leaves in by_advice.items():
        who = "where " + ", or where ".join(leaf.who for leaf in leaves) if leaves[0].conditions else "in general"
        if why_none:
            sentences.append(f"No advice {who}: {reasons[why_none]}.")
        else:
            flagged = max(leaf.share_unsupported for leaf in leaves) >= LOW_SHARE
            but = ", except for patients flagged low_support" * flagged
            sentences.append(f"The data favour {favoured[advice != 'treat']} {who}{but}.")
    return " ".join(sentences)


def advice_in_short(leaf: RuleLeaf, target: Target) -> str:
    is_named = target.labels and leaf.advice != NO_ADVICE
    return f"give {roles_of(target)[leaf.advice != 'treat']}" if is_named else leaf.advice


def blanket_rules(target: Target) -> list[str]:
    """What a rule is compared with."""
    return [f"giving all {quoted(label)}" for label in target.labels or ()] or ["treating all", "treating none"]

"""The treatment rule in words."""

from functools import partial

from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.base.thresholds import LOW_SHARE
from orthosurv_cli.reporting.naming import Name
from orthosurv_cli.reporting.words import Words
from orthosurv_cli.results.evaluation import NO_ADVICE, REASONS, Rule, RuleLeaf
from orthosurv_cli.scores.target import Target


def who(leaf: RuleLeaf, words: Words | None) -> str:
    if words is None:
        return leaf.who
    names = [words.naming.covariates.get(one.covariate, Name(one.covariate)) for one in leaf.conditions]
    said = (
        one.in_words(name.label, partial(words.level, one.covariate), name.unit)
        for one, name in zip(leaf.conditions, names, strict=True)
    )
    return " and ".join(said) or leaf.who


def rule_in_words(rule: Rule, target: Target, words: Words | None = None) -> str:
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
    if arms := _arms(target, words):
        favoured = [" over ".join(arms), " over ".join(arms[::-1])]
    for (advice, why_none), leaves in by_advice.items():
        where = (
            "where " + ", or where ".join(who(leaf, words) for leaf in leaves) if leaves[0].conditions else "in general"
        )
        if why_none:
            sentences.append(f"No advice {where}: {reasons[why_none]}.")
        else:
            flagged = max(leaf.share_unsupported for leaf in leaves) >= LOW_SHARE
            but = ", except for patients with few like them in the data (low_support)" * flagged
            sentences.append(f"The data favour {favoured[advice != 'treat']} {where}{but}.")
    return " ".join(sentences)


def advice_in_short(leaf: RuleLeaf, target: Target, words: Words | None = None) -> str:
    arms = _arms(target, words)
    return f"give {arms[leaf.advice != 'treat']}" if arms and leaf.advice != NO_ADVICE else leaf.advice


def blanket_rules(target: Target, words: Words | None = None) -> list[str]:
    """What a rule is compared with."""
    return [f"giving all {arm}" for arm in _arms(target, words)] or ["treating all", "treating none"]


def _arms(target: Target, words: Words | None) -> list[str]:
    """Their names, unless they are just treated and control."""
    if words and words.naming.arms:
        return [words.value(arm) for arm in target.pair]
    return [quoted(label) for label in target.labels or ()]

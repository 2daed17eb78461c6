"""What the fitting commands print."""

from orthosurv_cli.reporting.learner_names import named
from orthosurv_cli.reporting.terminal.text import cell, shares, table
from orthosurv_cli.results.fits import EffectDescription, NuisanceDescription, ScoreDescription
from orthosurv_cli.results.fitted import Fitted, Scored
from orthosurv_cli.scores.efficiency import Choice


def render_nuisances(result: NuisanceDescription) -> str:
    def model(name: str) -> str:
        if name.startswith("propensity") and result.propensity != "estimated":
            return "known"
        return shares(result.blend[name]) if result.blend else result.model

    horizons = ", ".join(f"{horizon:.12g}" for horizon in result.horizons)
    split = f"{result.folds} folds" if result.cross_fitted else "one 60/40 split"
    split += f", {result.repeats} times (the first is shown)" * (result.repeats > 1)
    lines = [
        (fit.nuisance, f"{fit.count:,}", fit.loss, fit.baseline_loss, model(fit.nuisance))
        if fit.count
        else (fit.nuisance, "0", None, None, "none occurred")
        for fit in result.fit
    ]
    return (
        f"Horizon {horizons}; {result.time} time in {len(result.grid.ends)} steps; {split}; "
        f"ties {result.ties}.\n\n"
        + table(["nuisance", "count", "held-out loss", "no covariates", "model"], lines)
        + "\n\nLoss is the negative log-likelihood per row: lower is better."
    )


def _named(one: ScoreDescription | EffectDescription) -> str:
    whom = named(
        one.learner, one.choice.learner if one.choice else None, has_several_arms=one.target.design.has_several_arms
    )
    return whom + (f", {' vs '.join(one.target.labels)}" if one.target.labels else "")


def render_scores(result: Scored) -> str:
    lines = [
        (
            _named(scores),
            line.horizon,
            f"{line.smaller_sample_size:,.0f}",
            f"{line.share_floored:.1%}",
            f"{line.share_negative_rho:.1%}",
        )
        for scores in result.tables
        for line in scores.horizons
    ]
    header = ["population (learner)", "horizon", "effective rows", "at the floor", "negative weights"]
    return table(header, lines) + _choice(result.choice)


def render_effects(result: Fitted) -> str:
    fits = [(effect, line) for effect in result.effects for line in effect.horizons]
    lines = [
        (
            _named(effect),
            line.horizon,
            line.mean,
            line.sd,
            line.held_out_loss - line.constant_loss,
            shares(line.weights) if line.weights else effect.model,
        )
        for effect, line in fits
    ]
    target = result.effects[0].target
    subject = target.estimand.name if target.labels else target.name
    order = ", treated minus control" * (target.arm is None and not target.labels)
    text = f"Out-of-fold estimates of {subject}{order}.\n"
    text += "Extra error below 0 beats giving everybody the same value. Do not compare it between lines.\n\n"
    text += table(["fitted for", "horizon", "mean", "sd", "extra error", "model"], lines)
    for effect, line in fits:
        if line.description:
            text += f"\n\n{cell(_named(effect))} at horizon {cell(line.horizon)}:"
            text += "".join(f"\n  {cell(words)}" for words in line.description)
    return text + _choice(result.choice)


def _choice(choice: Choice | None) -> str:
    return f"\n\nauto chose {named(choice.learner)}: {choice.reason}." if choice else ""

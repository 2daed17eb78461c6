"""What the fitting commands print."""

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
    return one.learner + (f", {' vs '.join(one.target.labels)}" if one.target.labels else "")


def render_scores(result: Scored) -> str:
    lines = [
        (
            _named(scores),
            line.horizon,
            f"{line.effective_sample_size:,.0f}",
            f"{line.rho_sample_size:,.0f}",
            f"{line.share_floored:.1%}",
            f"{line.share_negative_rho:.1%}",
        )
        for scores in result.tables
        for line in scores.horizons
    ]
    header = ["learner", "horizon", "effective sample", "that of ρ", "floored", "negative ρ"]
    return table(header, lines) + _choice(result.choice)


def render_effects(result: Fitted) -> str:
    fits = [(effect, line) for effect in result.effects for line in effect.horizons]
    lines = [
        (
            _named(effect),
            line.horizon,
            line.mean,
            line.sd,
            line.held_out_loss,
            line.constant_loss,
            shares(line.weights) if line.weights else effect.model,
        )
        for effect, line in fits
    ]
    target = result.effects[0].target
    subject = target.estimand.name if target.labels else target.name
    order = ", treated minus control" * (target.arm is None and not target.labels)
    text = f"Out-of-fold estimates of {subject}{order}. Compare losses only along a line.\n\n"
    text += table(["learner", "horizon", "mean", "sd", "held-out loss", "constant's loss", "model"], lines)
    for effect, line in fits:
        if line.description:
            text += f"\n\n{cell(_named(effect))} at horizon {cell(line.horizon)}:"
            text += "".join(f"\n  {cell(words)}" for words in line.description)
    return text + _choice(result.choice)


def _choice(choice: Choice | None) -> str:
    return f"\n\nauto chose {choice.learner}: {choice.reason}." if choice else ""

"""What the data can support: overlap, balance, and the calibration of the adjustment."""

from collections.abc import Iterator

from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting.blocks import Block, Picture, Table
from orthosurv_cli.reporting.figures import support as support_figures
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.words import Words, in_order, listed
from orthosurv_cli.results.diagnosis import Diagnosis


def support(diagnosis: Diagnosis, shown_horizon: float, words: Words) -> Iterator[Block]:
    when, chance, share = words.time(shown_horizon), diagnosis.thresholds.chance, diagnosis.thresholds.share
    low, last, best = diagnosis.low_overlap, diagnosis.last_supported_horizon, diagnosis.recommended
    verdict = f"Overlap is poor for {listed(low)}" if low else "Overlap is adequate"
    supported = "no horizon" if last is None else f"horizons up to {words.time(last)}"
    yield (
        "An effect can be learnt only for patients who could have been in either arm, and who could have been "
        f"followed, event-free, to the horizon. {verdict}. The data support {supported}: "
        f"{words.with_arm_names(diagnosis.last_supported_reason)}. Each patient's effect is best fitted for "
        f"{best.population} ({best.learner})."
    )
    target = diagnosis.target
    prefix = "arm{}-vs-arm{}-".format(*target.pair) * (target.pair != (1, 0) or target.design.has_several_arms)
    left = (
        "all patients by their chance of each arm"
        if target.design.has_several_arms
        else "each arm's own patients by their chance of treatment"
    )
    middle = "of being under observation when events happen, and " * target.design.has_entry
    yield Picture(
        f"{prefix}overlap",
        "Overlap",
        f"Left: {left}. Middle and right: all patients by their chance {middle}of "
        f"reaching {when} under each arm. Chances under {chance:.0%} are shaded; where many patients lie there, the "
        "answer for them is extrapolated.",
        support_figures.overlap(diagnosis, shown_horizon, words),
    )
    rows, order = [], in_order(target.pair)
    for horizon in diagnosis.horizons:
        kinds, arms = matching(diagnosis.overlap, horizon=horizon), matching(diagnosis.follow_up, horizon=horizon)
        sizes = matching(diagnosis.learners, horizon=horizon, learner=best.learner)
        rows.append(
            [
                words.time(horizon),
                *(f"{line.share_low:.1%}{' (poor)' * line.is_low}" for line in kinds),
                *(
                    " / ".join(f"{getattr(matching(arms, arm=arm)[0], key):,}" for arm in order)
                    for key in ("events", "at_risk")
                ),
                f"{sizes[0].smaller_sample_size:,.0f}",
            ]
        )
    yield Table(
        f"{prefix}support",
        "Overlap and follow-up at each horizon.",
        ["Horizon", *map(str.capitalize, kinds_of(target)), "Events", "At risk", "Effective size"],
        rows,
        slice(1, None),
        f"The percentages are of patients with a chance under {chance:.0%} (poor where they are {share:.0%} or more). "
        f"Events so far and numbers at risk are {' / '.join(map(words.role, order))}. The effective size is how many "
        f"equally weighted patients would tell as much about {best.population}.",
    )
    if terms := len(diagnosis.balance):
        most = support_figures.MOST_BALANCE_TERMS
        caption = (
            "Weighting should bring the arms' covariates together, into the shaded band. Inverse-propensity weights "
            "describe all patients, and overlap weights those who could get either treatment."
        ) + f" The {most} largest of {terms} differences are shown." * (terms > most)
        yield Picture(f"{prefix}balance", "Covariate balance", caption, support_figures.balance(diagnosis, words))
    yield Picture(
        f"{prefix}nuisance-calibration",
        "Calibration of the adjustment models",
        "Patients are grouped by held-out predicted risk. Points on the line mean that treatments, events and "
        "censorings were as frequent as predicted. Bars are 95% intervals.",
        support_figures.nuisance_calibration(diagnosis),
    )

"""What `diagnose` prints."""

import math
from decimal import ROUND_FLOOR, Context

from orthosurv_cli.base.doors import by_door
from orthosurv_cli.inference.overlap.chances import kinds_of
from orthosurv_cli.reporting.findings import matching
from orthosurv_cli.reporting.learner_names import named
from orthosurv_cli.reporting.terminal.text import cell, table
from orthosurv_cli.reporting.words import capital, cautions, in_order, roles_of
from orthosurv_cli.results.diagnosis import Diagnosis

_BALANCE_LINES = 8
_GLARING_GAP = 0.2


def render(result: Diagnosis) -> str:
    sections = (verdict, _overlap, _learners, _balance, _calibration)
    title = [cell(" against ".join(labels))] if (labels := result.target.labels) else []
    return "\n\n".join(filter(None, [*title, *(section(result) for section in sections)]))


def verdict(result: Diagnosis) -> str:
    kinds = []
    for finding in result.findings:
        is_everywhere = finding.horizons == result.horizons
        place = [] if is_everywhere else [f"from horizon {finding.horizons[0]:.12g}"]
        notes = place + [f"driven by {cell(driver.covariate)}" for driver in finding.drivers[:1]]
        kinds.append(finding.kind + (f" ({', '.join(notes)})" if notes else ""))
    low = "; less so, ".join(filter(None, [*kinds[:1], " and ".join(kinds[1:])])) or "none"
    last, choice = result.last_supported_horizon, result.recommended
    reach = "none" if last is None else _rounded_down(last)
    if last is not None and last > result.horizons[-1]:
        reach += ", judged past the fitted horizons by follow-up alone"
    return (
        f"Low overlap: {low}.\nRecommended population: {cell(choice.population)} (learner {choice.learner}).\n"
        f"  {capital(choice.reason)}.\nLast supported horizon: {reach} ({result.last_supported_reason})."
    )


def _rounded_down(time: float) -> str:
    """Short, and still supported when typed back as a horizon."""
    return f"{float(Context(max(len(str(int(time))), 4), ROUND_FLOOR).create_decimal(repr(time))):.12g}"


def _overlap(result: Diagnosis) -> str:
    lines, order = [], in_order(result.target.pair)
    for horizon in result.horizons:
        shares = [
            f"{line.share_low:6.1%}{' low' if line.is_low else ''}"
            for line in result.overlap
            if line.horizon == horizon
        ]
        arms = [matching(result.follow_up, horizon=horizon, arm=arm)[0] for arm in order]
        lines.append(
            [
                horizon,
                *shares,
                *(" / ".join(f"{getattr(line, key):,}" for line in arms) for key in ("events", "at_risk")),
            ]
        )
    header = ["horizon", *kinds_of(result.target), "events", "at risk"]
    title = (
        f"Patients with a chance under {result.thresholds.chance:.0%}, and counts "
        f"({cell(' / '.join(result.target.design.arms[arm] for arm in order))})"
    )
    return f"{title}\n{table(header, lines)}"


def _learners(result: Diagnosis) -> str:
    lines = [
        (
            named(line.learner, has_several_arms=result.target.design.has_several_arms),
            f"{line.smaller_sample_size:,.0f}",
            f"{line.share_floored:.1%}",
            None if line.variance_ratio is None else float(f"{line.variance_ratio:.2g}"),
            cautions(line.caveats),
        )
        for line in result.learners
        if line.horizon == result.horizons[-1]
    ]
    title = f"What each population keeps of {result.rows:,} rows, at horizon {cell(result.horizons[-1])}"
    everything = by_door(command_line="--json", python="to_frame('learners')")
    title += f" ({everything} has every horizon; the variance is over all)" if len(result.horizons) > 1 else ""
    header = ["population (learner)", "effective rows", "at the floor", "relative variance", "caveats"]
    return f"{title}\n{table(header, lines)}"


def _balance(result: Diagnosis) -> str:
    # Differences that weighting leaves matter more than those that it removes.
    shown = sorted(result.balance, key=lambda line: not line.imbalanced)[:_BALANCE_LINES]
    if not shown:
        return ""
    lines = [
        (
            line.term,
            *(None if math.isnan(gap) else f"{gap:+.2f}" for gap in (line.before, line.after, line.after_overlap)),
        )
        for line in shown
    ]
    title = f"Balance: {cell(' minus '.join(roles_of(result.target)))}, in standard deviations"
    title += f" ({len(shown)} largest of {len(result.balance)})" if len(shown) < len(result.balance) else ""
    return f"{title}\n{table(['term', 'before', 'inverse propensity', 'overlap weights'], lines)}"


def _calibration(result: Diagnosis) -> str:
    lines = [
        (
            line.nuisance,
            *(f"{share:.3f}" for share in (line.predicted, line.observed, line.largest_gap)),
            "miscalibrated"
            if line.is_miscalibrated
            else "too little data to tell"
            if line.largest_gap > _GLARING_GAP
            else "no clear fault",
        )
        for line in result.calibration
    ]
    header = ["model", "predicted", "observed", "largest gap in a bin", "verdict"]
    return f"Calibration, out of fold: shares of patients\n{table(header, lines)}"

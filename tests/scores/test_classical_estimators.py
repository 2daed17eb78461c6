"""With no covariates and the sample's own hazards, the scores give Aalen and Johansen's estimate and its influence."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from orthosurv_cli.scores.curves import Nuisances
from orthosurv_cli.scores.design import Design
from orthosurv_cli.scores.grid import build_grid
from orthosurv_cli.scores.observations import observe
from orthosurv_cli.scores.orthogonal import Scorer
from orthosurv_cli.scores.target import Target
from orthosurv_cli.scores.weighting import named_weighting

TIMES = np.arange(1.0, 5)[:, None]


def aalen_johansen(weight, entry, time, kind):
    """Survival and the incidence of the first kind, at the last time."""
    at_risk = ((entry < TIMES) & (time >= TIMES)) @ weight
    first, either = (((time == TIMES) & counts) @ weight / at_risk for counts in (kind == 1, kind > 0))
    alive = np.cumprod(np.append(1, 1 - either))
    return np.array([alive[-1], alive[:-1] @ first])


def own_hazards(entry, time, kind):
    at_risk = np.sum((entry < TIMES) & (time >= TIMES), axis=1)
    censored, first, second = (np.sum((time == TIMES) & (kind == code), axis=1) for code in range(3))
    entering = np.sum(entry == TIMES - 1, axis=1) / np.sum(entry >= TIMES - 1, axis=1)
    events = first + second
    return events / at_risk, censored / (at_risk - events), second / np.maximum(events, 1), np.append(0, entering)


@settings(max_examples=15, deadline=None)
@given(st.integers(0, 10**6), st.booleans())
def test_the_estimate_and_each_patients_influence_are_the_classical_ones(seed, has_entry):
    rng, rows = np.random.default_rng(seed), 300
    arm, entry = np.arange(rows) % 2, has_entry * rng.integers(0, 5, rows).astype(float)
    time, kind = entry + rng.geometric(0.3, rows), rng.integers(0, 3, rows)
    with np.errstate(invalid="ignore"):
        hazards = np.array([own_hazards(*(one[arm == own] for one in (entry, time, kind))) for own in (0, 1)], object)
    parts = [np.repeat(np.stack(part)[..., None], rows, axis=-1) for part in hazards.T[: 3 + has_entry]]
    grid = build_grid(time, [4.0])
    observed = observe(grid, arm, time, kind > 0, "exact", None, kind == 2, entry if has_entry else None)
    grid = grid.with_entry_points(entry, np.ones(rows)) if has_entry else grid
    scorer = Scorer(grid, Nuisances(np.full((2, rows), 0.5), *parts), observed, 0.0)

    weight, design = 1.0 * arm, Design(has_competing=True, has_entry=has_entry)
    values = aalen_johansen(weight, entry, time, kind)
    nudged = [aalen_johansen(weight + 1e-20j * own, entry, time, kind) for own in np.diag(weight)]
    for name, value, influence in zip(("survival", "incidence"), values, np.imag(nudged).T * 1e20, strict=True):
        psi = scorer.scores(Target.of(name, 1, design=design), named_weighting("DR", 1), 4.0).rho_phi
        np.testing.assert_allclose(psi, value + rows * influence, atol=1e-9)

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scores.finite_population import GRIDS

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.scores.design import PLAIN
from orthosurv_cli.scores.follow_up import check_horizons, default_horizon
from orthosurv_cli.scores.grid import build_grid
from orthosurv_cli.scores.observations import observe


def follow_up(seed, rows=400):
    """Spread-out times, with deaths on day 0, a visit at 0.5 and the end of the study at 2."""
    rng = np.random.default_rng(seed)
    time = np.minimum(rng.exponential(size=rows), 2)
    return np.select([rng.random(rows) < 0.01, rng.random(rows) < 0.1], [0, 0.5], time)


def test_few_distinct_times_are_discrete_and_later_ones_do_not_count():
    grid = build_grid(np.concatenate([[0, 3, 3, 10], np.linspace(13, 50, 500)]), [12, 5])
    assert grid.is_discrete
    assert grid.ends.tolist() == [0, 3, 5, 10, 12]


def test_shared_times_stay_atoms_among_pieces_with_similar_counts():
    time = follow_up(0, 4000)
    grid = build_grid(time, [2])
    assert grid.ends[grid.is_atom].tolist() == [0, 0.5, 2]
    counts = np.bincount(grid.locate(time, np.ones(len(time), bool))[0])[~grid.is_atom]
    assert counts.max() <= 1.05 * np.median(counts)


@given(st.integers(0, 1000), st.sampled_from([1 / 365.25, 0.1, 7, 86_400e3]), st.booleans())
def test_a_change_of_unit_moves_nobody_to_another_step(seed, unit, is_rounded):
    time = np.round(follow_up(seed), 1 if is_rounded else 12)
    event = np.random.default_rng(seed).random(len(time)) < 0.5
    typed = [float(f"{horizon * unit:.12g}") for horizon in (0.3, 2)]
    grid, scaled = build_grid(time, [0.3, 2]), build_grid(time * unit, typed)
    np.testing.assert_array_equal(grid.is_atom, scaled.is_atom)
    np.testing.assert_allclose(grid.locate(time, event), scaled.locate(time * unit, event), atol=1e-7)


@given(st.integers(0, 1000), st.floats(0.3, 2))
def test_exposure_in_pieces_adds_up_to_the_time_lived(seed, horizon):
    time = follow_up(seed)
    grid, event = build_grid(time, [horizon]), np.random.default_rng(seed).random(len(time)) < 0.5
    observed = observe(grid, event, time, event)
    lived = (grid.ends - grid.starts) @ observed.event.exposure(len(grid))
    np.testing.assert_allclose(lived, np.minimum(time, horizon), atol=1e-8)
    assert observed.event.jumps(len(grid)).sum() == np.sum(event & (time <= horizon * (1 + 1e-9)))


@pytest.mark.parametrize(
    ("ties", "at_risk", "censored"),
    [("exact", [0, 1, 0], [0, 1, 0]), ("recorded", [1, 1, 1], [0, 1, 1]), ("method1", [1, 1, 1], [0, 1, 0])],
)
def test_who_is_at_risk_of_censoring_at_an_atom(ties, at_risk, censored):
    """An event, a censoring, and both at once."""
    outcomes = observe(GRIDS["discrete"], np.zeros(3), np.ones(3), np.array([1, 0, 1]), ties, np.array([0, 1, 1]))
    assert outcomes.censoring.exposure(5)[1].tolist() == at_risk
    assert outcomes.censoring.jumps(5)[1].tolist() == censored


@given(st.integers(0, 1000))
def test_the_default_horizon_is_always_allowed(seed):
    rng = np.random.default_rng(seed)
    time, arm, event = rng.integers(0, 9, 12).astype(float), np.arange(12) % 2, rng.random(12) < 0.3
    horizon = default_horizon(time, arm, event)
    assert horizon <= min(time[arm == 0].max(), time[arm == 1].max())
    with pytest.raises(InputError, match=f"Horizon 9 is past follow-up.*--horizon {horizon:g} works"):
        check_horizons(time, arm, event, [horizon, 9], PLAIN)

import numpy as np
import pytest

from orthosurv_cli.scores.grid import build_grid


@pytest.mark.parametrize(
    ("months", "rows", "is_discrete"), [(72, 2_000, False), (72, 20_000, True), (300, 400_000, False)]
)
def test_whole_months_stay_discrete_where_pieces_would_show_their_bias(months, rows, is_discrete):
    time = np.random.default_rng(0).integers(1, months + 1, rows).astype(float)
    assert build_grid(time, [months]).is_discrete == is_discrete

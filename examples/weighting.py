"""Weighting functions of your own.

    orthosurv fit-second-stage --learner examples/weighting.py:gentle

Each argument is an array with one value per row: the propensity, then each arm's chance of
surviving (s) and of staying uncensored (g) until just before the horizon. Return a weight that is
finite, not negative, smooth, and computed from that row alone. orthosurv takes the derivatives.
"""

import numpy as np


def everything(pi, s1, s0, g1, g0):
    """The built-in T+C+S learner."""
    return pi * (1 - pi) * s1 * s0 * g1 * g0


def gentle(pi, s1, s0, g1, g0):
    """Treatment overlap in full and censoring overlap by half, which keeps more of the sample than T+C."""
    return pi * (1 - pi) * np.sqrt(g1 * g0)

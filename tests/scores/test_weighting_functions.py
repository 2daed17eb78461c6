import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.extra.numpy import arrays
from plain_scores import LEARNERS

from orthosurv_cli.base.errors import InputError
from orthosurv_cli.scores.target import Target, learner_name
from orthosurv_cli.scores.weighting import FunctionWeighting, named_weighting

POINTS = arrays(float, (5, 3), elements=st.floats(1e-3, 1 - 1e-3))


def evaluate(weighting, arguments):
    """f, and its slopes in π, S1, S0, G1 and G0."""
    pi, s1, s0, g1, g0 = arguments
    f, (treatment, surviving, followed) = weighting.evaluate(np.array([[1 - pi, pi], [s0, s1], [g0, g1]]))
    return f, np.vstack([treatment[1] - treatment[0], surviving[::-1], followed[::-1]])


@given(POINTS, st.sampled_from(LEARNERS))
def test_a_function_equal_to_a_learner_gets_its_derivatives_and_its_floors(point, learner):
    def function(pi, s1, s0, g1, g0):
        return (pi * (1 - pi)) ** ("T" in learner) * (g1 * g0) ** ("C" in learner) * (s1 * s0) ** ("S" in learner)

    own, built_in = FunctionWeighting(function, "own"), named_weighting(learner)
    assert own.cancels == built_in.cancels
    np.testing.assert_allclose(np.vstack(evaluate(own, point)), np.vstack(evaluate(built_in, point)), atol=1e-9)


@given(POINTS)
def test_derivatives_of_a_function_that_is_no_polynomial(point):
    pi, s1, _, _, g0 = point
    f, gradient = evaluate(FunctionWeighting(lambda pi, s1, s0, g1, g0: np.sqrt(pi) * np.exp(s1) / g0, "own"), point)
    np.testing.assert_allclose(gradient, [f / pi / 2, f, 0 * s1, 0 * s1, -f / g0], rtol=1e-7)


def test_a_function_is_only_called_with_probabilities():
    def function(*arguments):
        assert all(((value > 0) & (value <= 1)).all() for value in arguments)
        return arguments[0]

    point = np.array([[1e-12, 0.5, 1 - 1e-12], *[[1e-30, 0.5, 1]] * 4])
    np.testing.assert_allclose(evaluate(FunctionWeighting(function, "own"), point)[1][0], 1)


@pytest.mark.parametrize(
    ("function", "cancels"),
    [
        (lambda pi, s1, s0, g1, g0: np.sqrt(g1 * g0), ""),
        (lambda pi, s1, s0, g1, g0: g1, ""),
        (lambda pi, s1, s0, g1, g0: np.minimum(pi, 1 - pi), "T"),
        (lambda pi, s1, s0, g1, g0: np.maximum(s0 - 0.6, 0) ** 2, ""),
        (lambda pi, s1, s0, g1, g0: np.maximum(s1 - s0, 0) ** 2, ""),
        (lambda pi, s1, s0, g1, g0: (s1 - s0) ** 2 * g1 * g0, "C"),
    ],
)
def test_floors_are_lifted_only_where_the_weight_vanishes_with_the_denominator(function, cancels):
    assert FunctionWeighting(function, "own").cancels == set(cancels)


@pytest.mark.parametrize(
    ("text", "name"),
    [("none", "DR"), ("∅", "DR"), ("r", "T"), ("s+c", "C+S"), ("S+r+C", "T+C+S"), ("iv", "IV"), ("a.py:f", "custom-f")],
)
def test_spellings_of_learners(text, name):
    assert learner_name(text) == name


@pytest.mark.parametrize("text", ["", "+", "T+T", "T+R", "X", "DR+C", "a.py:", "a.py:../f"])
def test_other_words_are_not_learners(text):
    with pytest.raises(InputError, match="is not a learner"):
        learner_name(text)


@given(st.lists(st.sets(st.text("aA+/. é", min_size=1, max_size=3), max_size=3), min_size=2, max_size=2))
def test_each_subset_of_covariates_has_a_plain_folder_of_its_own(subsets):
    first, second = (Target.of(given=subset).name for subset in subsets)
    assert (first.casefold() == second.casefold()) == (subsets[0] == subsets[1])
    assert first.isascii() and not set(first) & set("/. ")

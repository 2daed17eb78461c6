"""A user's file of estimators. It needs only NumPy, so its workers start quickly."""

import os
from pathlib import Path

import numpy as np

if marker := os.environ.get("OWN_MODELS_MARKER"):
    Path(marker).touch()


def _with_intercept(x):
    return np.column_stack([np.ones(len(x)), x])


class Line:
    def fit(self, x, y, sample_weight):
        assert sample_weight.min() >= 0
        root = np.sqrt(sample_weight)
        self.slopes = np.linalg.lstsq(_with_intercept(x) * root[:, None], y * root)[0]

    def predict(self, x):
        return _with_intercept(x) @ self.slopes


class Logistic:
    def fit(self, x, y, sample_weight):
        design = _with_intercept(x)
        self.slopes = np.zeros(design.shape[1])
        for _ in range(8):
            p = self.predict_proba(x)[:, 1]
            curvature = (design.T * sample_weight * p * (1 - p)) @ design + np.eye(len(self.slopes))
            self.slopes += np.linalg.solve(curvature, design.T @ (sample_weight * (y - p)) - self.slopes)

    def predict_proba(self, x):
        p = 1 / (1 + np.exp(-_with_intercept(x) @ self.slopes))
        return np.column_stack([1 - p, p])


class LogisticWithoutWeights(Logistic):
    def fit(self, x, y):
        super().fit(x, y, np.ones(len(y)))


class LineWithoutWeights(Line):
    def fit(self, x, y):
        super().fit(x, y, np.ones(len(y)))


class NotANumber(Line):
    def predict(self, x):
        return np.full(len(x), np.nan)


class Margins(Logistic):
    def predict_proba(self, x):
        return 6 * super().predict_proba(x) - 3

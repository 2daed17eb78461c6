"""The choices that settings offer, apart from their definitions so that `--help` loads nothing heavy."""

NUISANCE_MODELS = ("auto", "linear", "splines", "lightgbm", "torch", "oracle")
EFFECT_MODELS = ("auto", "linear", "splines", "tree", "lightgbm", "torch")
PRESETS = ("paper", "paper-twins")
SCENARIOS = ("paper1", "paper2", "cui1", "cui2", "cui3", "cui4", "competing", "entry", "arms", "combined", "twins")
OVERLAPS = ("treatment", "censoring", "survival")
ESTIMANDS = ("survival", "rmst", "incidence", "time-lost", "competing-incidence", "competing-time-lost")
TIME_AXES = ("days", "months", "years")
ARM_NAMES = ("control", "treated")
TIES = ("exact", "recorded", "method1", "method2")


def is_import_path(model: str) -> bool:
    return "." in model or ":" in model

"""Sizes past which input is refused at once. Each lies well above real use."""

MAX_ROWS = 20_000_000
MAX_COLUMNS = 5_000
MAX_LEVELS = 1_000
MAX_HORIZONS = 100
MAX_FOLDS = 50
MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 20
MAX_YAML_NODES = 100_000
MAX_SEED = 2**32 - 1

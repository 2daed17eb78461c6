"""Sizes past which input is refused at once. Each lies well above real use."""

MAX_ROWS = 20_000_000
MAX_COLUMNS = 5_000
MAX_LEVELS = 1_000
MAX_TEXT_BYTES = 4_000_000_000
MAX_KEPT_TEXT_BYTES = 300_000_000  # more gzipped text is unpacked twice, so that refusing it takes no more memory
MAX_UNPACKED_BYTES = 2_000_000_000
MAX_SHEET_CELLS = 100_000_000
MAX_EMPTY_SHEET_CELLS = 2_000_000  # around a table that has fewer itself; this many take two seconds to load
# A Parquet file may unpack to this many bytes, or to this many times its size if that is more.
MAX_PARQUET_BYTES = 500_000_000
MAX_PARQUET_EXPANSION = 1_000  # a table of rare yes-or-no flags reaches some hundreds
MAX_PARQUET_PARTS = 200_000  # columns or row groups; listing this many takes seconds and 600 MB
MAX_ARMS = 8
MAX_HORIZONS = 100
MAX_FOLDS = 50
MAX_REPEATS = 50
MAX_YAML_BYTES = 1_000_000
MAX_YAML_DEPTH = 20
MAX_YAML_NODES = 100_000
MAX_SEED = 2**32 - 1

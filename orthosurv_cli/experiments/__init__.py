"""From one YAML file to many runs: the grid, the work that it needs, and where that work is done."""

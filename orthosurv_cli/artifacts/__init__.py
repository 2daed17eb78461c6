"""The run directory: paths, schemas, manifests and atomic writes."""

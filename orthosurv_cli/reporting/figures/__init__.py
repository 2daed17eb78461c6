"""The figures of a report, which the Python API also draws."""

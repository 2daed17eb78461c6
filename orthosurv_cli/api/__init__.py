"""The Python door: it calls the analysis and keeps what that gives. `orthosurv_cli` exports the public names."""

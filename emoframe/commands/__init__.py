"""Each command from start to end, shared by the command line and the Python API."""

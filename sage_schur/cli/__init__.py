"""The `sage-schur` command: a thin layer on the Python API."""

"""A run from start to end: its checks, rows, checkpoints, progress and signals."""

"""Each comparison, side by side with its peer. Run them with `python -m benchmarks`."""

"""Generated fleets, for demos, tests and benchmarks."""

"""The command line: the only stage that prints. Commands import their stage when they run."""

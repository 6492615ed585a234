"""Score today's drives with a run's model."""

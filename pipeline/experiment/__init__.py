"""Train, replay and decide for one split of one store."""

"""Choose a disk-failure predictor and its threshold by durability and cost."""

"""MLflow: the only stage that imports it."""

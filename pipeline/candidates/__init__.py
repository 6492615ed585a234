"""The predictors that compete: rules and learned models."""

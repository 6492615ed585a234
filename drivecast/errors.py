"""The exception that bad input raises, and its one special case."""


class DrivecastError(ValueError):
    """Bad input or config. The message says where, what was found, what was expected and what to do."""


class RegistrationError(DrivecastError):
    """MLflow could not register a model or move its alias."""

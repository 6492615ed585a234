"""The one exception that bad input raises."""


class DrivecastError(ValueError):
    """Bad input or config. The message says where, what was found, what was expected and what to do."""

"""Judge each candidate drive by drive, on days that it never saw."""

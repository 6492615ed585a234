"""Drive-days in, feature matrix and labels out."""

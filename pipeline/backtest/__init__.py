"""Set what a decision promised beside what happened."""

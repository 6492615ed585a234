"""A rare-event Monte Carlo of data loss, for what the Markov models leave out."""

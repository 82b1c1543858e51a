"""Counts → parameters → the probabilities of regimes."""

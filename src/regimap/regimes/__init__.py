"""Verdicts on orbits, their description, and matching attractors."""

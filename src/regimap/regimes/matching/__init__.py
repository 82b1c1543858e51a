"""Telling whether two orbits have reached the same attractor, and in which phase."""

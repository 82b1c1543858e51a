"""Equilibria and cycles, stable or not: finding them, continuing them, and locating their bifurcations."""

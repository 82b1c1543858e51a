"""Cycles, stable or not: search, proof, paths and normal forms."""

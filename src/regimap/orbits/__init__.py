"""Kernels on a batch of orbits: step, record, tangent, Newton."""

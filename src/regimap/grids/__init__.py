"""Cells along axes, computed in tiles on threads or Dask, and the datasets that hold them."""

"""Many orbits: grids of parameters and starts, computed in tiles."""

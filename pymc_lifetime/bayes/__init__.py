"""The posterior: NUTS within each basin, and the basins joined by their mass."""

"""The mathematics of strainwave, in UFL only. Internal: the public API is `strainwave`."""

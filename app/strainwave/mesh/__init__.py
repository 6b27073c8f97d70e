"""Meshes: building, reading, refining, and finding points in them."""

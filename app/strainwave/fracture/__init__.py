"""Growing cracks: their damage, its solver, and its alternation with the displacement."""

"""Turning UFL into numbers, on the fast path or with DOLFINx's assembler."""

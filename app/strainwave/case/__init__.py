"""The case: plain, validated data. Nothing here loads DOLFINx."""

"""The parts of test_combinations.py: a table of features, and problems with exact answers."""

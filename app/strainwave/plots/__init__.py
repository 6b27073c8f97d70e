"""Figures. They are drawn from plain arrays and files, on one rank."""

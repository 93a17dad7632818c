"""Figures for the docs. Each module has main() and prints its own table."""

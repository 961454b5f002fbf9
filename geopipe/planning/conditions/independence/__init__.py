"""Chooses a complete and independent set among the conditions that the figures offer."""

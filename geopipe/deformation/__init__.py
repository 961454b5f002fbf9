"""Compares the epochs of a monitoring project. Start reading at `analysis.py`."""

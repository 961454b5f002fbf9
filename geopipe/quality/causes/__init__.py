"""The search for the causes of a misfit. Start reading at `search.py`."""

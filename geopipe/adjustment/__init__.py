"""A whole adjustment: the attempts that lead to a sound solution, and its outcome."""

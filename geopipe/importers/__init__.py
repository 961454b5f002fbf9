"""Other programs' and instruments' files."""

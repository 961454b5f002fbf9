"""The figures that give conditions: one module for each family, listed in `families`."""

"""The project: its file, its tables and their units."""

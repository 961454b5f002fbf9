"""Reads the text of a project and of its data files into a survey."""

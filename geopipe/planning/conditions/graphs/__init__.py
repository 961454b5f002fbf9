"""Graphs held in arrays, with their paths and cycles. Nothing here knows geodesy."""

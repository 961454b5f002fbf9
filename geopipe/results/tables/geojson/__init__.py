"""The map layers."""

"""Each epoch loaded, adjusted, and brought into a datum that it shares with the others."""

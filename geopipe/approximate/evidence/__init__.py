"""What the observations say before any point is placed: rays, lengths and rises."""

"""What a total station measured: set-ups, their stations, rounds and orientation."""

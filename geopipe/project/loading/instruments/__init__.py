"""What a project says about its instruments: their calibration, the air, and their set-ups."""

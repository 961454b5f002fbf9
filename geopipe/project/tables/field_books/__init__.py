"""Tables as surveyors keep them, turned into one complete row for each observation."""

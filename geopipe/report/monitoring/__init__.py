"""The report of a monitoring project, and the words that the terminal shares with it."""

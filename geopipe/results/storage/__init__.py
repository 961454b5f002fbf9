"""The result folder: its lock file, writing it safely, and reading it back."""

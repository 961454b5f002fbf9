"""Statistical tests, reliability, variance components and functions."""

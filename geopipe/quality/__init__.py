"""Tests of the observations, the search for blunders, and variance components."""

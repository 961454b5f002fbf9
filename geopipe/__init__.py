"""Least-squares adjustment of geodetic survey networks."""

"""The station, network and height adjustments."""

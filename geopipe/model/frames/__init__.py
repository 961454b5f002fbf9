"""The spaces in which a network is adjusted. A frame gives each sight as a local vector."""

"""A least-squares problem: kinds of observation, families of unknowns, frames and the datum."""

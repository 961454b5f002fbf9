"""Points whose position and height can only be found together."""

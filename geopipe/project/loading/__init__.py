"""From the checked project file and its cells to points and observations."""

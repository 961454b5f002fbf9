"""The standard deviations and covariances that a project states."""

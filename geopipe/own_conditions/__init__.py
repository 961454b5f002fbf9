"""The user's own linear conditions on named quantities."""

"""The files of a project: where they may lie, how they are read, and their hashes."""

import hashlib


def content_hash(data: bytes) -> str:
    """SHA-256 of a file, the same whatever its line ends."""
    return hashlib.sha256(data.replace(b"\r\n", b"\n").replace(b"\r", b"\n")).hexdigest()

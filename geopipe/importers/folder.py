"""The files that lie beside the one that is imported, for formats that consist of several."""

from pathlib import Path

from geopipe.project.files import content_hash, local_name, read_local
from geopipe.project.limits import FIELD_FILE_BYTES


class Folder:
    """Reads files in one folder or below it, and keeps their hashes for the lock file."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.hashes: dict[str, str] = {}

    def find(self, reference: str) -> str | None:
        """The name of the file as it is stored, whatever its case; None if there is none."""
        name = local_name(reference)
        parent, _, last = name.rpartition("/")
        try:
            stored = sorted(each.name for each in (self.path / parent).iterdir() if each.is_file())
        except (OSError, ValueError):
            return None
        alike = [each for each in stored if each.casefold() == last.casefold()]
        if not alike:
            return None
        return name if last in alike else name.removesuffix(last) + alike[0]

    def read(self, reference: str) -> bytes:
        """The content of a file. Raises an InputError if it is missing or outside the folder."""
        name = self.find(reference) or local_name(reference)
        content = read_local(self.path, name, FIELD_FILE_BYTES)
        self.hashes[name] = content_hash(content)
        return content

from textwrap import dedent

import pytest

from geopipe.errors import InputError
from geopipe.project.loading.load import load_project


@pytest.fixture(scope="session")
def load(tmp_path_factory):
    """Load a project from its text after `geopipe: 1`. `t_csv=...` writes the file t.csv."""

    def write_and_load(text, readers=(), **files):
        folder = tmp_path_factory.mktemp("project")
        content = text if isinstance(text, bytes) else "geopipe: 1\n" + dedent(text).lstrip("\n")
        for name, data in (files | {"project_yaml": content}).items():
            data = data if isinstance(data, bytes) else data.encode()
            (folder / name.replace("_", ".")).write_bytes(data)
        return load_project(folder, dict(readers))

    return write_and_load


@pytest.fixture(scope="session")
def faults(load):
    """The lines of the error that a project is refused with."""

    def refused(text, **files):
        with pytest.raises(InputError) as caught:
            load(text, **files)
        return [str(fault) for fault in caught.value.faults]

    return refused

import threading

import pytest

import geopipe
from geopipe.adjustment import assembly
from geopipe.beside import ahead, beside
from tests.quality.jobs import control_survey


def test_a_task_that_has_not_begun_runs_where_it_is_fetched():
    release = threading.Event()
    with beside() as start:
        first, second = start(release.wait), start(threading.current_thread)
        assert second() is threading.current_thread()
        release.set()
        assert first() is True


def test_chunks_keep_their_order_and_their_error():
    def chunks():
        yield from (bytes([n]) * size for n, size in enumerate([2_000_000, 5, 2_000_000]))
        raise OSError("no more")

    found = []
    with pytest.raises(OSError, match="no more"):
        found.extend(chunk[0] for chunk in ahead(chunks()))
    assert found == [0, 1, 2]


@pytest.mark.slow
def test_the_second_thread_changes_no_byte(tmp_path, monkeypatch):
    monkeypatch.setattr(assembly, "_ROWS_FOR_TWO_THREADS", range(10**9))
    by_parameters = {"method": "parameters"}
    project = control_survey(2, 40).write(tmp_path, network=by_parameters, height=by_parameters)
    for workers in 1, 3:
        geopipe.run(project, workers=workers).write(tmp_path / str(workers))
    for path in (tmp_path / "1").iterdir():
        assert path.read_bytes() == (tmp_path / "3" / path.name).read_bytes(), path.name

"""Connects to a Dask scheduler. Dask is an optional extra, and is imported only when it is used."""

import logging
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import partial
from typing import Any

from .runner import ClusterError, LocalRunner, make_runner
from .threads import worker_count


@contextmanager
def cluster(address: str, timeout: float = 20.0) -> Iterator[None]:
    """Make and keep factors on the workers of a Dask scheduler. They live until the block ends.

    `timeout` is how many seconds to wait for the scheduler, and for a first worker.
    """
    from .remote import ClusterRunner

    client = _connect(address, timeout)
    token = make_runner.set(partial(ClusterRunner, client, timeout))
    try:
        yield
    finally:
        make_runner.reset(token)
        _close(client)


def _close(client: Any) -> None:
    """Close the client quietly: Dask logs a traceback if it is still seeking a lost scheduler."""
    log = logging.getLogger("distributed.client")
    was_disabled, log.disabled = log.disabled, True
    try:
        client.close()
    finally:
        log.disabled = was_disabled


def on_cluster() -> bool:
    return make_runner.get() is not LocalRunner


def _connect(address: str, timeout: float) -> Any:
    import asyncio

    try:
        from distributed import Client
    except ImportError:
        raise ClusterError(
            "A cluster needs Dask, which is not installed. Install geopipe with its `cluster`"
            " extra, or run: pip install distributed"
        ) from None
    hint = "Give the address that `dask scheduler` prints, as tcp://HOST:PORT."
    if not address.strip():
        raise ClusterError(f"The scheduler's address is empty. {hint}")
    try:
        with ThreadPoolExecutor(1) as pool:  # a notebook's own thread has an event loop already
            pool.submit(asyncio.run, asyncio.wait_for(_knock(address), timeout)).result()
        return Client(address, timeout=timeout, set_as_default=False)
    except OSError as error:
        message = f"No Dask scheduler answers at {address} within {timeout:g} s. {hint}"
        raise ClusterError(message) from error
    except (ValueError, TypeError, RuntimeError) as error:
        raise ClusterError(
            f"Cannot use the scheduler address {address}: {error}. {hint}"
        ) from error


async def _knock(address: str) -> None:
    """Dask's client would wait for ever on a port that accepts a connection and then is silent."""
    from distributed import Security
    from distributed.comm import connect

    comm = await connect(address, **Security().get_connection_args("client"))
    await comm.close()


def has_spare_thread() -> bool:
    """Whether two tasks may use the solver at once."""
    return worker_count() > 1 and not on_cluster()

"""The way to an existing Dask cluster."""

from typing import Any

from ..errors import InputError

_PATIENCE = 10  # seconds for the scheduler to answer, and for a first worker to join


def connect(scheduler: str) -> Any:
    """A Dask client of a cluster that has workers. Raises InputError."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone of crswarm: pip install ".[cluster]"'
        ) from None
    try:
        client = Client(scheduler, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
        ) from None
    try:
        client.wait_for_workers(1, timeout=_PATIENCE)
    except TimeoutError:
        client.close()
        raise InputError(f"The Dask cluster at {scheduler} has no workers. Start some.") from None
    return client

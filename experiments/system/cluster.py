"""The connection to an existing Dask cluster."""

from typing import Any

from ..errors import InputError

_TIMEOUT = 10  # seconds for the scheduler to answer, and for a first worker to join


def connect(scheduler: str) -> Any:
    """Return a Dask client for the scheduler's address, once the cluster has a worker.

    Raises InputError if Dask is missing, the scheduler does not answer, or no worker joins.
    """
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            '--scheduler needs Dask. In a clone of crswarm: pip install ".[cluster]"'
        ) from None
    if scheduler.lower().startswith("tls://"):
        _require_tls_configured(scheduler)
    try:
        client = Client(scheduler, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"Cannot reach a Dask scheduler at {scheduler}: {error}. Give the address that "
            "`dask scheduler` prints, such as tcp://127.0.0.1:8786."
            + " Both ends need certificates from the same authority."
            * ("tls:" in scheduler)
        ) from None
    try:
        client.wait_for_workers(1, timeout=_TIMEOUT)
    except TimeoutError:
        client.close()
        raise InputError(f"The Dask cluster at {scheduler} has no workers. Start some.") from None
    return client


def _require_tls_configured(scheduler: str) -> None:
    from distributed import Security

    try:
        if Security().get_connection_args("client")["ssl_context"] is not None:
            return
        cause = "Dask has no certificates for it"
    except (OSError, ValueError, TypeError) as error:
        cause = f"Dask cannot load its certificates ({error})"
    raise InputError(
        f"{scheduler} uses TLS, and {cause}. Give their files in Dask's configuration, or in "
        "DASK_DISTRIBUTED__COMM__TLS__CA_FILE, DASK_DISTRIBUTED__COMM__TLS__CLIENT__CERT and "
        "DASK_DISTRIBUTED__COMM__TLS__CLIENT__KEY."
    )

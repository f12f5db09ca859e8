"""Where the runs of a sweep are played: in this process, in others, or on a Dask cluster."""

import abc
import contextlib
import json
import logging
import queue
import threading
import warnings
from concurrent.futures import CancelledError, ThreadPoolExecutor
from pathlib import Path
from typing import Any

from ....portability.processes import Child
from ...errors import EmulatorError
from ...results.result import Row
from ...system.cluster import connect
from ...system.standby import TRIAL, Standby, start_module
from . import trial
from .plan import files_of
from .trial import Trial
from .user_classes import OwnClasses

# A future of the standard library or of Dask, which is imported only for a cluster.
Pending = Any

_RESUME = "The same command resumes the sweep."
_WORKERS_LOST = "Each Dask worker that took this run died."  # Do not reword: old rows have it.


def is_played_again(row: Row) -> bool:
    """Return True if resuming the sweep plays this run again.

    That is so if its Dask workers were lost, or if a mistake in the user's code ended it.
    """
    lost = row["status"] == "failed" and str(row.get("reason")).startswith(_WORKERS_LOST)
    return lost or bool(row.get("in_own_code"))


class Pool(abc.ABC):
    """Plays the runs that are submitted to it."""

    @abc.abstractmethod
    def submit(self, job: Trial) -> Pending:
        """Queue a run, and return a future that has `add_done_callback`."""

    def row(self, future: Pending) -> Row:
        """Return the row of a run that has ended. Raises EmulatorError if the pool has failed."""
        return future.result()

    @abc.abstractmethod
    def close(self) -> None:
        """Abandon the runs that have not ended."""


class ThreadPool(Pool):
    """Plays one run at a time in this process, for classes that no other process can import."""

    def __init__(self, inputs: Path, own: OwnClasses) -> None:
        self._thread, self._closed = ThreadPoolExecutor(1), threading.Event()
        self._inputs, self._own = inputs, own

    def submit(self, job: Trial) -> Pending:
        """Queue a run for the one thread."""
        return self._thread.submit(trial.measure, job, self._inputs, self._closed, self._own)

    def close(self) -> None:
        """Interrupt the current run, and cancel the others."""
        self._closed.set()
        self._thread.shutdown(cancel_futures=True)


class LocalPool(Pool):
    """Plays runs in `size` processes on this machine.

    Unlike the standard library's pool, it survives the death of a process, and its processes end
    when the sweep is killed.
    """

    def __init__(self, inputs: Path, size: int, standby: Standby | None = None) -> None:
        self._processes = [_TrialProcess(inputs, standby and standby.take()) for _ in range(size)]
        self._idle: queue.SimpleQueue[_TrialProcess] = queue.SimpleQueue()
        for process in self._processes:
            self._idle.put(process)
        self._threads = ThreadPoolExecutor(size)

    def submit(self, job: Trial) -> Pending:
        """Queue a run for the next idle process."""
        return self._threads.submit(self._measure, job)

    def close(self) -> None:
        """Cancel the waiting runs, stop the processes, and wait until they have ended."""
        self._threads.shutdown(wait=False, cancel_futures=True)
        for process in self._processes:
            process.stop()
        self._threads.shutdown()
        for process in self._processes:
            process.wait()

    def _measure(self, job: Trial) -> Row:
        process = self._idle.get()
        try:
            # Try twice, because a process may die for a reason that is not its run's fault.
            return process.measure(job) or process.measure(job) or process.failure_row()
        finally:
            self._idle.put(process)


class _TrialProcess:
    """A process that plays one run after another. If none is given, it starts when it is needed."""

    def __init__(self, inputs: Path, process: Child | None) -> None:
        self._inputs, self._process = inputs, process
        self._is_new = True
        self._lock = threading.Lock()
        self._stopped = self._started = False
        self._status = 0

    def measure(self, job: Trial) -> Row | None:
        """Play a run and return its row, or None if the process died."""
        with self._lock:
            if self._stopped:
                return None
            is_new, self._is_new = self._is_new or self._process is None, False
            process = self._process = self._process or start_module(TRIAL)
        assert process.stdin is not None and process.stdout is not None
        with contextlib.suppress(OSError, ValueError):  # a closed pipe, or half an answer
            if is_new:
                self._started = bool(process.stdout.readline())
                process.stdin.write(json.dumps(str(self._inputs)).encode() + b"\n")
            process.stdin.write(trial.encode(job) + b"\n")
            process.stdin.flush()
            return json.loads(process.stdout.readline())
        process.kill()
        self.wait()
        return None

    def failure_row(self) -> Row:
        """Return the row of a run whose process died. Raises EmulatorError if it never started."""
        how = f"signal {-self._status}" if self._status < 0 else f"exit status {self._status}"
        if not self._started:
            raise EmulatorError(f"A process for the runs could not start ({how}). {_RESUME}")
        return trial.failure(
            f"Its process died twice ({how}). If memory ran out, use fewer --jobs."
        )

    def stop(self) -> None:
        """Close the input of the process, which makes it end."""
        with self._lock, contextlib.suppress(OSError):
            self._stopped = True
            if self._process is not None and self._process.stdin is not None:
                self._process.stdin.close()

    def wait(self) -> None:
        """Wait for the process to end, and keep its exit status."""
        with self._lock:
            process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:  # Leaving it closes the pipes.
                pass
            self._status = process.wait()


class ClusterPool(Pool):
    """Plays runs on a Dask cluster. Dask repeats a run by itself when its worker is lost."""

    def __init__(self, inputs: Path, scheduler: str) -> None:
        self._inputs, self._client = inputs, connect(scheduler)
        self._files: dict[str, Pending] = {}

    def submit(self, job: Trial) -> Pending:
        """Send a run and its input files to the cluster."""
        files = {name: self._file(name) for name in files_of(job.values).values()}
        return self._client.submit(trial.measure_with_files, trial.encode(job), files, pure=False)

    def row(self, future: Pending) -> Row:
        """Return the row of a run. Raises EmulatorError if the cluster has failed."""
        from distributed import KilledWorker

        try:
            return future.result()
        except KilledWorker:
            return trial.failure(
                f"{_WORKERS_LOST} They may have been pre-empted, or short of memory. The same "
                "command plays it again."
            )
        except CancelledError:
            # Otherwise Dask would print a traceback when its attempt to reconnect is called off.
            logging.getLogger("distributed.client").setLevel(logging.CRITICAL)
            raise EmulatorError(
                f"The Dask scheduler is lost, or dropped a run. {_RESUME}"
            ) from None
        except Exception as error:
            raise EmulatorError(
                f"The Dask cluster failed: {type(error).__name__}: {error}. Its scheduler and "
                f"workers need the same crswarm as this machine. {_RESUME}"
            ) from None

    def close(self) -> None:
        """Disconnect from the scheduler, which cancels the remaining runs."""
        self._client.close()

    def _file(self, name: str) -> Pending:
        """Send an input file once, as a task. Scattered data would be lost with its worker."""
        if name not in self._files:
            with warnings.catch_warnings(action="ignore", category=UserWarning):  # on large tasks
                content = (self._inputs / name).read_bytes()
                self._files[name] = self._client.submit(bytes, content, pure=False)
        return self._files[name]

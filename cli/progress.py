"""How a run is going: one live line in a terminal, and plain lines anywhere else."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping
from typing import Any

from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from .output import Output

_SECONDS_PER_PLAIN_LINE = 1.0
_REFRESHES_PER_SECOND = 8

Show = Callable[[str], None]


@contextlib.contextmanager
def status_line(output: Output, first: str, threaded: bool = True) -> Iterator[Show]:
    """A function that shows the latest news, at a rate fit for where it goes.

    threaded: the line spins between news too. A thread keeps a report from using a second core.
    """
    if not output.aside.is_terminal or output.aside.is_dumb_terminal:
        output.status(first)
        yield _at_most_every(_SECONDS_PER_PLAIN_LINE, output.status)
        return
    spinner = Spinner("dots", Text(first))
    refreshing = {"auto_refresh": threaded, "refresh_per_second": _REFRESHES_PER_SECOND}
    with Live(spinner, console=output.aside, transient=True, **refreshing) as live:
        refresh = _at_most_every(1 / _REFRESHES_PER_SECOND, lambda _: live.refresh())

        def show(text: str) -> None:
            spinner.update(text=Text(text))
            refresh(text)

        yield show


def _at_most_every(seconds: float, show: Show) -> Show:
    due = 0.0

    def limited(text: str) -> None:
        nonlocal due
        if time.monotonic() >= due:
            due = time.monotonic() + seconds
            show(text)

    return limited


def iteration_reporter(show: Show) -> Callable[[Mapping[str, Any]], None]:
    messages = 0

    def report(row: Mapping[str, Any]) -> None:
        nonlocal messages
        messages += row["messages"]
        residual = "-" if row["residual"] is None else f"{row['residual']:.1e}"
        show(
            f"iteration {row['iteration']}  residual {residual}  "
            f"throughput {row['sum_throughput']:.4f}  messages {messages:,}"
        )

    return report

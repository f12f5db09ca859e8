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


@contextlib.contextmanager
def status_line(output: Output, first: str) -> Iterator[Callable[[str], None]]:
    """A function that shows the latest news, at a rate fit for where it goes."""
    if output.aside.is_terminal and not output.aside.is_dumb_terminal:
        spinner = Spinner("dots", Text(first))
        with Live(spinner, console=output.aside, transient=True, refresh_per_second=8):
            yield lambda text: spinner.update(text=Text(text))
        return
    next_line = 0.0

    def show(text: str) -> None:
        nonlocal next_line
        if time.monotonic() >= next_line:
            next_line = time.monotonic() + _SECONDS_PER_PLAIN_LINE
            output.status(text)

    output.status(first)
    yield show


def iteration_reporter(show: Callable[[str], None]) -> Callable[[Mapping[str, Any]], None]:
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

"""How a run is going: one live line in a terminal, and plain lines anywhere else."""

import contextlib
import time
from collections.abc import Callable, Iterator, Mapping

from rich.live import Live
from rich.spinner import Spinner
from rich.text import Text

from .output import Output

_SECONDS_PER_PLAIN_LINE = 1.0
_REFRESHES_PER_SECOND = 8
_BAR_WIDTH = 25
_SHOWN = {
    "iteration": "iteration {}",
    "residual": "residual {:.1e}",
    "goal_gap": "gap {:.1e}",
    "sum_throughput": "throughput {:.4f}",
}

Show = Callable[[str], None]


@contextlib.contextmanager
def status_line(output: Output, first: str, threaded: bool = True) -> Iterator[Show]:
    """Yield a function that shows a line of progress, as often as suits the output.

    threaded: whether a thread keeps the spinner turning between lines. While a thread runs, a
        report cannot be drawn on a second core.
    """
    if not output.aside.is_terminal or output.aside.is_dumb_terminal:
        output.status(first)
        yield _at_most_every(_SECONDS_PER_PLAIN_LINE, output.status, first)
        return
    spinner = Spinner("dots", Text(first))
    refreshing = {"auto_refresh": threaded, "refresh_per_second": _REFRESHES_PER_SECOND}
    with Live(spinner, console=output.aside, transient=True, **refreshing) as live:
        refresh = _at_most_every(1 / _REFRESHES_PER_SECOND, lambda _: live.refresh())

        def show(text: str) -> None:
            spinner.update(text=Text(text))
            refresh(text)

        yield show


def _at_most_every(seconds: float, show: Show, shown: str | None = None) -> Show:
    """Limit how often `show` is called. If a line was `shown` already, skip repeated lines too."""
    due = 0.0

    def limited(text: str) -> None:
        nonlocal due, shown
        if text != shown and time.monotonic() >= due:
            due, shown = time.monotonic() + seconds, None if shown is None else text
            show(text)

    return limited


def bar(share: float) -> str:
    """Return a bar of fixed width that is filled to this share."""
    return ("█" * round(_BAR_WIDTH * share)).ljust(_BAR_WIDTH, "·")


@contextlib.contextmanager
def reading_bar(output: Output) -> Iterator[None]:
    """Show a progress bar while a long recording is read inside this block."""
    from ..topology.readers.spectrum.reading import DEFAULT_PROGRESS

    line = contextlib.ExitStack()
    show: Show | None = None

    def report(share: float) -> None:
        nonlocal show
        text = f"Reading the recording {bar(share)} {share:.0%}"
        if share >= 1:
            line.close()
            show = None
        elif show is None:
            show = line.enter_context(status_line(output, text, threaded=False))
        else:
            show(text)

    token = DEFAULT_PROGRESS.set(report)
    with line:
        try:
            yield
        finally:
            DEFAULT_PROGRESS.reset(token)


def iteration_reporter(show: Show) -> Callable[[Mapping[str, float]], None]:
    """Return a `progress` callback that shows each row of iterations.csv as one line."""
    messages = 0

    def report(row: Mapping[str, float]) -> None:
        nonlocal messages
        messages += row["messages"]
        known = (form.format(row[key]) for key, form in _SHOWN.items() if row.get(key) is not None)
        show("  ".join([*known, f"messages {messages:,}"]))

    return report

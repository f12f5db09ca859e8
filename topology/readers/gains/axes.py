"""The meaning of each axis of an array of gains: receiver, transmitter, carrier or sample."""

import re

from ...errors import TopologyError, quoted

PAIR = ("receiver", "transmitter")
AXES = (*PAIR, "carrier", "sample")
# An axis with one of these names is read at its first index.
ANTENNA, TIME, SINGLE = "antenna", "time", "-"

_SIONNA = ("receiver", ANTENNA, "transmitter", ANTENNA)


def parse_axes(text: str) -> tuple[str, ...]:
    """Return the names of the axes in a `radio.axes` setting, in their order."""
    axes = tuple(word.removesuffix("s") for word in re.findall(r"\w+", text.lower()))
    if not set(PAIR) <= set(axes) <= set(AXES) or len(set(axes)) < len(axes):
        raise TopologyError(
            f"radio.axes = {quoted(text)}: name each axis once, as in "
            '"sample,receiver,transmitter". Receiver and transmitter are needed; carrier and '
            "sample may be added."
        )
    return axes


def assumed_axes(shape: tuple[int, ...]) -> tuple[str, ...]:
    """Work out the axes from the shape alone, or refuse a shape that leaves them unclear.

    For Q users, the known layouts are Q×Q, samples×Q×Q and Q×Q×carriers, with any further axes
    of length 1. Sionna's are [batch ×] Q × antennas × Q × antennas × times × carriers.
    """
    for axes in ((*_SIONNA, "sample", "carrier"), ("sample", *_SIONNA, TIME, "carrier")):
        if len(axes) == len(shape) and _is_square(axes, shape) and shape[-4] > 1:
            return _sionna_axes(axes, shape)
    layouts = (PAIR, ("sample", *PAIR), (*PAIR, "carrier"))
    fitting = [axes for axes in layouts if len(axes) == len(shape) and _is_square(axes, shape)]
    if len(fitting) == 1 or shape == (1, 1, 1):
        return fitting[0]
    if fitting:
        raise TopologyError(
            f"the array is {shape_text(shape)}, which may hold samples or carriers. Set "
            f'radio.axes to "{",".join(fitting[0])}" or "{",".join(fitting[1])}", or to another '
            "order."
        )
    if 1 in shape and len(shape) > 2 and len(longer := tuple(n for n in shape if n > 1)) > 1:
        return with_single_axes(assumed_axes(longer), shape)
    if len(set(shape)) == len(shape) or len(shape) > len(AXES):
        raise TopologyError(
            f"the array is {shape_text(shape)}. Gains have two axes of one length, for receivers "
            "and transmitters, and perhaps one for carriers and one for samples. Reshape it, and "
            "name them in radio.axes."
        )
    raise TopologyError(
        f"the array is {shape_text(shape)}, and its sizes do not say which axis is which. Set "
        f"radio.axes to their names in order, from {', '.join(AXES)}."
    )


def _sionna_axes(axes: tuple[str, ...], shape: tuple[int, ...]) -> tuple[str, ...]:
    if shape[-3] > 1 or shape[-5] > 1:
        raise TopologyError(
            f"the array is {shape_text(shape)}, which in Sionna's layout has several antennas for "
            "a user. Each user has one here: choose it, as in h[..., :1, :, :1, :, :]."
        )
    if axes[0] == "sample" and shape[0] == 1:  # A single batch leaves the time steps as samples.
        return (SINGLE, *_SIONNA, "sample", "carrier")
    return axes


def with_single_axes(axes: tuple[str, ...], shape: tuple[int, ...]) -> tuple[str, ...]:
    """Return `axes` with a mark for each axis of length 1, if they name only the longer ones."""
    longer, named = sum(length > 1 for length in shape), list(axes)
    if len(shape) > len(axes) > longer and "sample" in axes:  # There is a single sample.
        named.remove("sample")
    if len(named) != longer:
        return axes
    names = iter(named)
    return tuple(next(names) if length > 1 else SINGLE for length in shape)


def require_axes_fit(axes: tuple[str, ...], shape: tuple[int, ...]) -> None:
    """Refuse axes that differ from the shape in number, or give unequal numbers of users."""
    named = f'radio.axes = "{",".join(axes)}"'
    if len(axes) != len(shape):
        raise TopologyError(
            f"the array is {shape_text(shape)}, but {named} names {len(axes)} axes. Name each once."
        )
    if not _is_square(axes, shape):
        receivers, transmitters = (shape[axes.index(axis)] for axis in PAIR)
        raise TopologyError(
            f"the array is {shape_text(shape)}, so {named} gives {receivers:,} receivers and "
            f"{transmitters:,} transmitters. Each user has one of both: check the order."
        )


def _is_square(axes: tuple[str, ...], shape: tuple[int, ...]) -> bool:
    return shape[axes.index("receiver")] == shape[axes.index("transmitter")]


def shape_text(shape: tuple[int, ...]) -> str:
    """Describe a shape for a message, such as "4×4×16" or "a list of 8"."""
    if len(shape) < 2:
        return f"a list of {shape[0]:,}" if shape else "a single number"
    return "×".join(map(str, shape))

"""How this layer refuses its input."""


class TopologyError(ValueError):
    """A network, channel or file that cannot be used. The message names the cause and the cure."""


def quoted(value: object) -> str:
    """A user's value, quoted and cut to fit a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"

"""The error for unusable input, and helpers that word errors and notes."""

_FEWEST_RECORDS = 4
_LARGEST_SHARE = 0.1
_MOST_NOTES = 20


class TopologyError(ValueError):
    """A network, channel or file that cannot be used. The message names the cause and the cure."""


def quoted(value: object) -> str:
    """Return a user's value in quotes, shortened to at most 80 characters for a message."""
    text = repr(value)
    return text if len(text) <= 80 else text[:77] + "..."


def counted(count: int, noun: str, plural: str | None = None) -> str:
    """Write a count with its noun, as in "1 user" and "1,200 users"."""
    return f"{count:,} {noun if count == 1 else plural or noun + 's'}"


def set_aside(
    problems: list[str], total: int, noun: str, cure: str, *, strict: bool = False
) -> list[str]:
    """Return notes about the bad records of a file, or refuse the file if there are too many.

    `problems` describes each bad record among `total` records. Community maps often have a few, and
    these are skipped. Many bad records suggest that the file was misunderstood, so the limit is a
    tenth of the records, but at least one. No bad record is allowed with `strict`, or in a file of
    fewer than four records.
    """
    allowed = max(1, _LARGEST_SHARE * total) if total >= _FEWEST_RECORDS and not strict else 0
    if len(problems) > allowed:
        count = f" Of {total:,} {noun}s, {len(problems):,} are bad." if len(problems) > 1 else ""
        raise TopologyError(f"{problems[0]}.{count} {cure}")
    notes = [f"Set aside a {noun}: {problem}." for problem in problems[:_MOST_NOTES]]
    if len(problems) > len(notes):
        notes.append(f"Set aside {len(problems):,} of {total:,} {noun}s in all.")
    return notes

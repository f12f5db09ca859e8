"""A map that many people keep has a few bad records. They are set aside; many are refused."""

from ...errors import TopologyError

_FEWEST_RECORDS = 4
_LARGEST_SHARE = 0.1
_MOST_NOTES = 20


def set_aside(
    problems: list[str], total: int, noun: str, cure: str, *, strict: bool = False
) -> list[str]:
    """A note for each of the `total` records that has a problem, unless too many have one.

    Many bad records mean that the file is misunderstood, and then the rest are suspect too.
    With `strict`, one is too many.
    """
    allowed = max(1, _LARGEST_SHARE * total) if total >= _FEWEST_RECORDS and not strict else 0
    if len(problems) > allowed:
        count = f" Of {total:,} {noun}s, {len(problems):,} are bad." if len(problems) > 1 else ""
        raise TopologyError(f"{problems[0]}.{count} {cure}")
    notes = [f"Set aside a {noun}: {problem}." for problem in problems[:_MOST_NOTES]]
    if len(problems) > len(notes):
        notes.append(f"Set aside {len(problems):,} of {total:,} {noun}s in all.")
    return notes

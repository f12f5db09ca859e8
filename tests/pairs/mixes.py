"""Mixes of features: one value for each. `python tests/pairs/mixes.py 2000` plays random ones."""

import random
import sys
import tempfile
import traceback
from itertools import combinations, product
from pathlib import Path

from features import FEATURES, refusals_of

PLAIN = {feature: next(iter(values)) for feature, values in FEATURES.items()}
VALUES = [(feature, value) for feature, values in FEATURES.items() for value in values]
PAIRS = [(one, other) for one, other in combinations(VALUES, 2) if one[0] != other[0]]


def playable(pair):
    """Return a mix that has both values and is not refused, with at most two more changes."""
    mix = PLAIN | dict(pair)
    others = [(feature, value) for feature, value in VALUES if feature not in dict(pair)]
    for changes in ((), *zip(others), *product(others, others)):
        if not refusals_of(changed := mix | dict(changes)):
            return changed
    return None


def covering_mixes():
    """Return mixes that are not refused, and between them hold every pair that can be played."""
    missing, mixes = dict.fromkeys(PAIRS), []
    while missing:
        if (mix := playable(pair := next(iter(missing)))) is None:
            del missing[pair]
            continue
        for feature in 2 * [name for name in FEATURES if name not in dict(pair)]:
            choices = [mix | {feature: value} for value in FEATURES[feature]]
            # Sockets are slow, so they play only the pairs that they are part of.
            choices = [it for it in choices if it["engine"] != "zmq" or ("engine", "zmq") in pair]
            mix = max(
                (choice for choice in choices if not refusals_of(choice)),
                key=lambda choice: sum(it in missing for it in combinations(choice.items(), 2)),
            )
        mixes.append(mix)
        for covered in combinations(mix.items(), 2):
            missing.pop(covered, None)
    return mixes


def random_mix(seed):
    """Return a mix in which three or more features have another value than their first."""
    draw = random.Random(seed)
    names = [name for name in FEATURES if name != "engine"]
    chosen = draw.sample(names, draw.randint(3, len(names) * 2 // 3))
    engine = draw.choices(list(FEATURES["engine"]), (94, 1, 5))[0]
    values = {name: draw.choice(list(FEATURES[name])[1:]) for name in chosen}
    return PLAIN | values | {"engine": engine}


def name_of(mix):
    return ", ".join(f"{it}={value}" for it, value in mix.items() if value != PLAIN[it]) or "plain"


def main(count, first=0):
    from agreement import check

    failed = refused = 0
    for seed in range(first, first + count):
        mix = random_mix(seed)
        refused += bool(refusals_of(mix))
        with tempfile.TemporaryDirectory() as folder:
            try:
                check(mix, Path(folder), seed, report=seed % 10 == 0)
            except Exception:
                failed += 1
                print(seed, name_of(mix), traceback.format_exc(-2), sep="\n", flush=True)
    print(f"{count:,} mixes: {refused:,} were refused as they should be, and {failed:,} failed.")
    return failed


if __name__ == "__main__":
    sys.exit(bool(main(*map(int, sys.argv[1:]))))

"""The faults of one link, as Linux netem defines them."""

import math
import random
from collections.abc import Callable, Iterator
from decimal import Decimal
from fractions import Fraction
from functools import lru_cache
from statistics import NormalDist

from msgspec import Struct
from msgspec.structs import astuple, replace

DEFAULT_LIMIT = 1000
_SAMPLES = 100_000


def _normal(share: float) -> float:
    return max(-4.0, min(4.0, _STANDARD_NORMAL.inv_cdf(share)))


def _pareto(share: float) -> float:
    return min(4.0, ((1 - share) ** (-1 / 3) - 1.5) * 4 / 3)


_STANDARD_NORMAL = NormalDist()
# Each distribution's quantile function, in jitters from the mean delay. tc's tables end at ±4.
QUANTILES: dict[str, Callable[[float], float]] = {
    "uniform": lambda share: 2 * share - 1,
    "normal": _normal,
    "pareto": _pareto,
    "paretonormal": lambda share: (_normal(share) + 3 * _pareto(share)) / 4,
}


class GilbertElliott(Struct, frozen=True):
    """Loss in bursts, from a good and a bad state. The fields are netem's p, r, 1-h and 1-k."""

    to_bad: float
    to_good: float
    bad_loss: float = 1.0
    good_loss: float = 0.0

    @property
    def bad_share(self) -> float:
        """The long-run share of messages that find the link in the bad state."""
        return self.to_bad / (self.to_bad + self.to_good) if self.to_bad else 0.0

    def loss_chances(self) -> tuple[float, float]:
        """Return the probabilities that one message is lost, and that two in a row are."""
        bad, good = self.bad_share * self.bad_loss, (1 - self.bad_share) * self.good_loss
        after_bad = self.bad_loss + self.to_good * (self.good_loss - self.bad_loss)
        after_good = self.good_loss + self.to_bad * (self.bad_loss - self.good_loss)
        return bad + good, bad * after_bad + good * after_good


class FourState(Struct, frozen=True):
    """netem's `loss state` model. pij is the probability of going from state i to j.

    A message is delivered in state 1 (between bursts) and state 2 (within a burst). It is lost in
    state 3 (within a burst) and state 4 (an isolated loss).
    """

    p13: float
    p31: float
    p32: float = 0.0
    p23: float = 1.0
    p14: float = 0.0

    def after(self, state: int, draw: float) -> int:
        """Return the next state, given a draw that is uniform between 0 and 1."""
        if state == 1:
            return 4 if draw < self.p14 else 3 if draw < self.p14 + self.p13 else 1
        if state == 2:
            return 3 if draw < self.p23 else 2
        if state == 3:
            return 2 if draw < self.p32 else 1 if draw < self.p32 + self.p31 else 3
        return 1

    def shares(self) -> list[float]:
        """Return the long-run shares of the states 1 to 4, on a link that began in state 1."""
        p13, p31, p32, p23, p14 = map(Fraction, astuple(self))  # Floats could underflow.
        p23 = p23 if p32 else 1  # State 2 is then never reached.
        good = p31 * p23 if p13 else Fraction(1)
        weights = (good, p13 * p32, p13 * p23, good * p14)
        return [float(weight / sum(weights)) for weight in weights]

    def loss_chances(self) -> tuple[float, float]:
        """Return the probabilities that one message is lost, and that two in a row are."""
        _, _, in_burst, alone = self.shares()
        return in_burst + alone, in_burst * max(0.0, 1 - self.p31 - self.p32)


class Netem(Struct, frozen=True, omit_defaults=True):
    """The faults of one directed link. With the defaults, the link is perfect.

    Times are in seconds, `rate` in bit/s, sizes in bytes, and `gap` and `limit` in messages.
    Probabilities and correlations lie between 0 and 1.
    """

    delay: float = 0.0
    jitter: float = 0.0
    delay_correlation: float = 0.0
    distribution: str = "uniform"
    loss: float = 0.0
    loss_correlation: float = 0.0
    gemodel: GilbertElliott | None = None
    duplicate: float = 0.0
    duplicate_correlation: float = 0.0
    corrupt: float = 0.0
    corrupt_correlation: float = 0.0
    reorder: float = 0.0
    reorder_correlation: float = 0.0
    gap: int = 1
    rate: float = 0.0  # 0 is unlimited
    packet_overhead: int = 0
    cell_size: int = 0
    cell_overhead: int = 0
    limit: int = DEFAULT_LIMIT
    states: FourState | None = None

    @property
    def is_perfect(self) -> bool:
        """True if every message arrives immediately, exactly once and intact."""
        slow = self.delay or self.jitter or self.rate
        lossy = self.loss or self.gemodel or self.states
        return not (slow or lossy or self.duplicate or self.corrupt)

    @property
    def mean_loss(self) -> float:
        """The long-run share of messages that are lost, not counting corruption and `limit`."""
        return self._loss_chances()[0]

    @property
    def burst_length(self) -> float:
        """The mean number of losses in a row. It is 1 without loss, and inf if nothing arrives."""
        lost, lost_twice = self._loss_chances()
        if lost == 0:
            return 1.0
        return lost / (lost - lost_twice) if lost > lost_twice else math.inf

    @property
    def long_delay(self) -> float:
        """The 99th percentile of the delay in seconds, without the queueing that `rate` causes."""
        return self.delay + self.jitter * QUANTILES[self.distribution](0.99)

    def with_measured(self, loss: float | None, delay: float | None) -> "Netem":
        """Return a copy in which measured values replace the loss model and the mean delay."""
        link = self
        if loss is not None:
            link = replace(link, loss=float(loss), loss_correlation=0.0, gemodel=None, states=None)
        if delay is not None:
            # Delays are cut off at zero, so more jitter than delay would raise the mean.
            link = replace(link, delay=float(delay), jitter=min(link.jitter, float(delay)))
        if delay == 0:
            link = replace(link, reorder=0.0, reorder_correlation=0.0, gap=1)
        return link

    def _loss_chances(self) -> tuple[float, float]:
        if model := self.gemodel or self.states:
            return model.loss_chances()
        return correlated_chances(self.loss, self.loss_correlation)

    def __str__(self) -> str:
        return " ".join(_clauses(self)) or "none"


@lru_cache(maxsize=256)
def correlated_chances(chance: float, correlation: float) -> tuple[float, float]:
    """Return the probabilities that a correlated fault occurs once, and twice in a row.

    netem blends each draw with the previous one. The result has no simple closed form, so it is
    sampled.
    """
    if correlation == 0 or chance in (0, 1):
        return chance, chance**2
    if correlation == 1:  # The first draw never changes.
        return chance, chance
    draw, level, once, twice = random.Random(0).random, 0.5, 0.0, 0.0
    for _ in range(_SAMPLES):
        # Summing the chance of each fault, not its outcome, takes out much of the sampling error.
        next_fires = min(1.0, max(0.0, (chance - correlation * level) / (1 - correlation)))
        once += next_fires
        twice += next_fires * (level < chance)
        level += (1 - correlation) * (draw() - level)
    return once / _SAMPLES, twice / _SAMPLES


def _clauses(link: Netem) -> Iterator[str]:
    if link.delay or link.jitter:
        yield f"delay {scaled(link.delay, 3)}ms"
    if link.jitter:
        yield f"{scaled(link.jitter, 3)}ms"
        if link.delay_correlation:
            yield percents(link.delay_correlation)
        if link.distribution != "uniform":
            yield f"distribution {link.distribution}"
    if model := link.gemodel:
        losses = (model.bad_loss, model.good_loss)
        shown = () if losses == (1, 0) else losses
        yield f"loss gemodel {percents(model.to_bad, model.to_good, *shown)}"
    if link.states:
        yield f"loss state {percents(*astuple(link.states))}"
    for name, chance, correlation in random_faults(link):
        yield f"{name} {percents(chance, correlation) if correlation else percents(chance)}"
    if link.reorder and link.gap > 1:
        yield f"gap {link.gap}"
    if link.rate:
        yield f"rate {scaled(link.rate, -3)}kbit"
        if link.packet_overhead or link.cell_size or link.cell_overhead:
            yield f"{link.packet_overhead} {link.cell_size} {link.cell_overhead}"
    if link.limit != DEFAULT_LIMIT:
        yield f"limit {link.limit}"


def random_faults(link: Netem) -> Iterator[tuple[str, float, float]]:
    """Yield the name, probability and correlation of each random fault that the link has."""
    for name in ("loss", "duplicate", "corrupt", "reorder"):
        if chance := getattr(link, name):
            yield name, chance, getattr(link, f"{name}_correlation")


def scaled(value: float, exponent: int) -> str:
    """Format value · 10^exponent in decimal arithmetic, so that it parses back exactly."""
    return f"{Decimal(repr(float(value))).scaleb(exponent).normalize():f}"


def percents(*chances: float) -> str:
    """Format probabilities as percentages that are separated by spaces."""
    return " ".join(f"{scaled(chance, 2)}%" for chance in chances)

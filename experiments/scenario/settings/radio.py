"""The settings of the radios and their channels."""

import math
from typing import Annotated, Any, Literal

from msgspec import Meta, field

from ....topology.limits import MAX_NODES
from ....topology.propagation import Fading, Weights
from ....topology.readers.options import GainUnit
from .fields import About, Ceiling, Decibels, Duration, Fraction, Index, Positive, Section, UpToHalf
from .units import DURATION, FREQUENCY, POWER, RATIO

MAX_CARRIERS = 1_048_576
MAX_PRIMARIES = 256


class RadioSettings(Section, frozen=True):
    """The radios and their channels. With `instance`, the file's arrays replace the rest."""

    instance: Annotated[
        Any,
        About(
            "A .npz, .mat or .json file of arrays, in place of a generated instance.",
            unset="none",
            path=True,
        ),
    ] = None
    gains: Annotated[
        Any,
        About(
            "A .npy, .npz, .mat, .csv or .xlsx file of gains alone. It sets the users and the "
            "carriers.",
            unset="none",
            path=True,
            array=True,
        ),
    ] = None
    axes: Annotated[
        str | None,
        About(
            "The axes of the gains in order, from receiver, transmitter, carrier and sample; auto "
            "reads K×K, T×K×K and K×K×N."
        ),
    ] = None
    sample: Annotated[Index, About("Which sample of the gains to play, from 0.")] = 0
    variable: Annotated[str | None, About("Which array or sheet of the file holds the gains.")] = (
        None
    )
    gains_unit: Annotated[
        GainUnit, About("What real gains are given in. Complex ones are amplitudes.")
    ] = "linear"
    users: Annotated[Annotated[int, Meta(ge=1, le=MAX_NODES)], About("Secondary users, Q.")] = 15
    carriers: Annotated[Annotated[int, Meta(ge=1, le=MAX_CARRIERS)], About("Carriers, N.")] = 1024
    primaries: Annotated[
        Annotated[int, Meta(ge=0, le=MAX_PRIMARIES)], About("Primary users, M.")
    ] = 2
    budget: Annotated[
        Positive | tuple[Positive, ...], About("A user's total power; or one per user.", POWER)
    ] = 0.1
    snr_db: Annotated[
        Decibels, About("The mean budget per carrier over the noise, at unit mean gain.", RATIO)
    ] = field(name="snr", default=2.0)
    noise: Annotated[
        Positive | None,
        About("The noise power on each carrier, in place of `snr`.", POWER, unset="none"),
    ] = None
    sinr_target_db: Annotated[
        Decibels | tuple[Decibels, ...],
        About("The SINR on every carrier under the goal `sinr-targets`; or one per user.", RATIO),
    ] = field(name="sinr_target", default=0.0)
    mask_db: Annotated[
        Ceiling,
        About("The most power on one carrier, over the budget per carrier.", RATIO, unlimited=True),
    ] = field(name="mask", default=math.inf)
    local_limit_db: Annotated[
        Ceiling,
        About(
            "Interference that one user may cause a primary, over the budget.",
            RATIO,
            unlimited=True,
        ),
    ] = field(name="local_limit", default=-50.0)
    global_limit_db: Annotated[
        Ceiling, About("The same for all users together.", RATIO, unlimited=True)
    ] = field(name="global_limit", default=-40.0)
    local_carrier_limit_db: Annotated[
        Ceiling,
        About(
            "A local limit on each carrier too, over the budget per carrier.", RATIO, unlimited=True
        ),
    ] = field(name="local_carrier_limit", default=math.inf)
    global_carrier_limit_db: Annotated[
        Ceiling,
        About(
            "A global limit on each carrier too, over the budget per carrier.",
            RATIO,
            unlimited=True,
        ),
    ] = field(name="global_carrier_limit", default=math.inf)
    detection_snr_db: Annotated[
        Decibels | tuple[Decibels, ...],
        About("The primary's SNR at a user's detector; or one per user.", RATIO),
    ] = field(name="detection_snr", default=0.0)
    sample_rate: Annotated[
        Positive | tuple[Positive, ...],
        About("The detector's sample rate on one carrier; or one per user.", FREQUENCY),
    ] = 1e5
    frame: Annotated[
        Duration | tuple[Duration, ...],
        About("Sensing plus transmission; or one per user.", DURATION),
    ] = 0.1
    min_time: Annotated[Duration, About("The shortest sensing time.", DURATION)] = 1e-5
    max_time: Annotated[
        Duration | None, About("The longest sensing time; auto is half the frame.", DURATION)
    ] = None
    max_miss: Annotated[UpToHalf, About("The bound α on the miss probability.")] = 0.5
    max_false_alarm: Annotated[UpToHalf, About("The bound β on the false-alarm rate.")] = 0.5
    layout: Annotated[
        Literal["cells", "none"],
        About("Where radios stand; none has no path loss, and independent CN(0, 1) channels."),
    ] = "cells"
    separation: Annotated[
        Annotated[float, Meta(ge=0.1, le=1000)],
        About("The least distance from a transmitter to others' receivers, in link lengths."),
    ] = 3.0
    path_loss_exponent: Annotated[
        Annotated[float, Meta(ge=2, le=6)], About("How fast power falls with distance.")
    ] = 3.5
    cutoff: Annotated[
        Positive | None,
        About(
            "Users further apart than this many link lengths do not interfere; auto is "
            '"none" up to 50 users, and 4 times (separation + 1) above.',
            unlimited=True,
        ),
    ] = None
    fading: Annotated[Fading, About("Ten equal taps, or a 3GPP profile.")] = "equal-taps"
    bandwidth: Annotated[
        Positive, About("Of all carriers together; only the 3GPP profiles use it.", FREQUENCY)
    ] = 6e6
    weights: Annotated[
        Weights, About("A user's gain to a primary: the true one, its mean, or the worst case.")
    ] = "channel"
    confidence: Annotated[Fraction, About("The probability that `poisson` weights suffice.")] = 0.9

"""The settings of the radios and their channels."""

import math
from typing import Annotated, Any, Literal

from msgspec import Meta

from ....topology.limits import MAX_NODES
from ....topology.propagation import Fading, Weights
from ....topology.readers.options import GainUnit
from .fields import (
    About,
    Ceiling,
    Decibels,
    Duration,
    File,
    Fraction,
    Index,
    Positive,
    Section,
    UpToHalf,
)
from .units import DURATION, FREQUENCY, POWER, RATIO

MAX_CARRIERS = 1_048_576
MAX_PRIMARIES = 256


class RadioSettings(Section, frozen=True):
    """The radios and their channels. A user is one transmitter with its receiver.

    instance: A .npz, .mat or .json file with all arrays of a game: gains, noise, budgets and
        limits. It replaces the other settings of this table.
    gains: A .npy, .npz, .mat, .csv or .xlsx file with only the channel gains between users. It sets
        the numbers of users and carriers.
    axes: The order of the axes of `gains`, such as "sample,receiver,transmitter,carrier". "auto"
        recognises the shapes Q×Q, samples×Q×Q and Q×Q×N.
    sample: Which channel sample of `gains` to play, counted from 0.
    variable: The name of the array or the sheet that holds the gains, if the file has several.
    gains_unit: The unit of the numbers in `gains`. Complex numbers are always amplitudes.
    users: The number of secondary users, Q.
    carriers: The number of carriers, N.
    primaries: The number of primary users, M, whom the secondary users must protect.
    budget: A user's power budget, summed over all carriers. A list gives one for each user.
    snr: The mean budget per carrier, divided by the noise power. This is the SNR at a gain of 1,
        and it sets the noise.
    noise: The noise power on each carrier. If it is set, it replaces `snr`.
    sinr_target: The SINR that a user needs on every carrier, under the goal `sinr-targets`. A list
        gives one for each user.
    mask: The spectral mask: the most power on one carrier, relative to the budget per carrier.
    local_limit: The most interference that one user may cause at a primary, relative to the mean
        budget.
    global_limit: The most interference that all users together may cause at a primary, relative to
        the mean budget.
    local_carrier_limit: A further limit for one user on each single carrier, relative to the mean
        budget per carrier.
    global_carrier_limit: A further limit for all users together on each single carrier, relative to
        the mean budget per carrier.
    detection_snr: The SNR of a primary's signal at a user's energy detector. A list gives one for
        each user.
    sample_rate: The detector's sample rate on one carrier. A list gives one for each user.
    frame: The length T of a frame, in which a user first senses and then transmits. A list gives
        one for each user.
    min_time: The shortest sensing time that a user may choose.
    max_time: The longest sensing time that a user may choose. "auto" is half the frame.
    max_miss: The highest allowed probability α that a user misses a primary.
    max_false_alarm: The highest allowed probability β of a false alarm.
    layout: With `cells`, the users stand at random in a square cell around each primary. With
        `none` there are no positions and no path loss, and channels are independent CN(0, 1).
    separation: The least distance from a transmitter to the other users' receivers. Its unit is the
        link length: the distance from a transmitter to its own receiver.
    path_loss_exponent: Received power falls with the distance raised to this exponent.
    cutoff: Users that are more than this many link lengths apart do not interfere. "auto" is "none"
        for up to 50 users, and 4 × (separation + 1) for more.
    fading: The delay profile of the Rayleigh fading: ten taps of equal power, or a 3GPP profile.
    bandwidth: The bandwidth of all carriers together. Only the 3GPP profiles depend on it.
    weights: The gain to a primary that a user assumes: the true one (`channel`), its mean
        (`path-loss`), or a worst case for primaries at unknown positions (`poisson`).
    confidence: The probability that the worst case of `poisson` weights is cautious enough.
    """

    instance: File = None
    gains: Annotated[Any, About(unset="none", path=True, array=True)] = None
    axes: str | None = None
    sample: Index = 0
    variable: str | None = None
    gains_unit: GainUnit = "linear"
    users: Annotated[int, Meta(ge=1, le=MAX_NODES)] = 15
    carriers: Annotated[int, Meta(ge=1, le=MAX_CARRIERS)] = 1024
    primaries: Annotated[int, Meta(ge=0, le=MAX_PRIMARIES)] = 2
    budget: Annotated[Positive | tuple[Positive, ...], About(POWER)] = 0.1
    snr_db: Annotated[Decibels, About(RATIO)] = 2.0
    noise: Annotated[Positive | None, About(POWER, unset="none")] = None
    sinr_target_db: Annotated[Decibels | tuple[Decibels, ...], About(RATIO)] = 0.0
    mask_db: Annotated[Ceiling, About(RATIO, unlimited=True)] = math.inf
    local_limit_db: Annotated[Ceiling, About(RATIO, unlimited=True)] = -50.0
    global_limit_db: Annotated[Ceiling, About(RATIO, unlimited=True)] = -40.0
    local_carrier_limit_db: Annotated[Ceiling, About(RATIO, unlimited=True)] = math.inf
    global_carrier_limit_db: Annotated[Ceiling, About(RATIO, unlimited=True)] = math.inf
    detection_snr_db: Annotated[Decibels | tuple[Decibels, ...], About(RATIO)] = 0.0
    sample_rate: Annotated[Positive | tuple[Positive, ...], About(FREQUENCY)] = 1e5
    frame: Annotated[Duration | tuple[Duration, ...], About(DURATION)] = 0.1
    min_time: Annotated[Duration, About(DURATION)] = 1e-5
    max_time: Annotated[Duration | None, About(DURATION)] = None
    max_miss: UpToHalf = 0.5
    max_false_alarm: UpToHalf = 0.5
    layout: Literal["cells", "none"] = "cells"
    separation: Annotated[float, Meta(ge=0.1, le=1000)] = 3.0
    path_loss_exponent: Annotated[float, Meta(ge=2, le=6)] = 3.5
    cutoff: Annotated[Positive | None, About(unlimited=True)] = None
    fading: Fading = "equal-taps"
    bandwidth: Annotated[Positive, About(FREQUENCY)] = 6e6
    weights: Weights = "channel"
    confidence: Fraction = 0.9

"""Power gains between radios at known positions, as path loss times fading."""

import math

import numpy as np
import scipy

from .limits import require_array_bytes
from .placement import Placement
from .propagation import Propagation, draw_fading, path_gain
from .streams import Stream

# Up to this many gains, a swarm that is wholly in range does without scipy.spatial's slow import.
_SMALL_SWARM = 10**6


def draw_channels(
    placement: Placement, carriers: int, propagation: Propagation, seed: int
) -> dict[str, np.ndarray]:
    """Draw the gain arrays of an instance, scaled so that every direct gain has mean 1.

    For Q users, N carriers, M primaries and E pairs of users in range, the arrays are `gain_direct`
    (Q, N), `gain_cross` (E, N) and `weight` (M, Q, N). `gain_receiver` and `gain_transmitter`, both
    (E,), name the users of each pair, sorted by receiver.
    """

    def fade(channels: int, stream: Stream) -> np.ndarray:
        random = stream.generator(seed)
        return draw_fading(channels, carriers, propagation.fading, propagation.bandwidth, random)

    users = len(placement.transmitters)
    receiver, transmitter = _pairs_in_range(placement, propagation.cutoff, carriers)
    offset = placement.receivers[receiver] - placement.transmitters[transmitter]
    distance = np.linalg.norm(offset, axis=1) / placement.link_length[transmitter]
    cross = fade(len(receiver), Stream.CROSS_FADING)
    cross *= path_gain(distance, propagation.path_loss_exponent)[:, None]
    return {
        "gain_direct": fade(users, Stream.DIRECT_FADING),
        "gain_receiver": receiver,
        "gain_transmitter": transmitter,
        "gain_cross": cross,
        "weight": draw_weights(placement, carriers, propagation, seed),
    }


def draw_weights(
    placement: Placement, carriers: int, propagation: Propagation, seed: int
) -> np.ndarray:
    """Draw the gain that each user assumes to each primary on each carrier, (M, Q, N)."""
    mean = mean_weights(placement, propagation)
    weight = np.repeat(mean[:, :, None], carriers, axis=2)
    if propagation.weights == "channel":
        random = Stream.PRIMARY_FADING.generator(seed)
        fading = draw_fading(mean.size, carriers, propagation.fading, propagation.bandwidth, random)
        weight *= fading.reshape(weight.shape)
    return weight


def mean_weights(placement: Placement, propagation: Propagation) -> np.ndarray:
    """Return the path gain, without fading, from each user to each primary, (M, Q)."""
    offset = placement.primaries[:, None] - placement.transmitters
    distance = np.linalg.norm(offset, axis=2)
    if propagation.weights == "poisson":
        # The nearest point of a Poisson field lies beyond d with probability exp(−πρd²).
        density = len(placement.transmitters) / placement.area
        distance[:] = math.sqrt(-math.log(propagation.confidence) / (math.pi * density))
    return path_gain(distance / placement.link_length, propagation.path_loss_exponent)


def _pairs_in_range(
    placement: Placement, cutoff: float, carriers: int
) -> tuple[np.ndarray, np.ndarray]:
    """Return the receiver and the transmitter of each cross channel, as two arrays (E,).

    The pairs are counted first, so that too many are refused before they take any memory.
    """
    users, primaries = len(placement.transmitters), len(placement.primaries)
    reach = cutoff * placement.link_length
    extent = np.ptp(np.vstack([placement.transmitters, placement.receivers]), axis=0)
    if users * users * carriers <= _SMALL_SWARM and np.hypot(*extent) < np.min(reach):
        receiver, transmitter = np.nonzero(~np.eye(users, dtype=bool))
        return receiver, transmitter
    receivers = scipy.spatial.KDTree(placement.receivers)
    counts = receivers.query_ball_point(placement.transmitters, reach, return_length=True)
    channels = int(np.sum(counts)) + primaries * users
    require_array_bytes(
        # The indices of a pair take about as much memory as eight gains.
        8 * channels * (carriers + 8),
        f"{channels:,} channels of {carriers:,} carriers",
        "Use fewer users or carriers, or a shorter radio.cutoff.",
    )
    heard_by = receivers.query_ball_point(placement.transmitters, reach)
    receiver = np.concatenate(list(heard_by)).astype(np.int64)
    transmitter = np.repeat(np.arange(users), counts)
    order = np.lexsort((transmitter, receiver))
    order = order[receiver[order] != transmitter[order]]
    return receiver[order], transmitter[order]

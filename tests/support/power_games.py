"""Runs of the preset `power-control`, and the sum rate in plain numpy."""

import numpy as np

import crswarm

UNDERLAY = {"radio.primaries": 2, "radio.local_limit": "-3 dB"}


def control(algorithm, *settings, **options):
    overrides = {"engine": "sim", "radio.users": 5}
    for part in settings:
        overrides |= part
    return crswarm.run("power-control", overrides, algorithm=algorithm, **options)


def sinr_of(instance, power):
    gain = instance.gains.dense()
    signal = np.einsum("qqk,qk->qk", gain, power)
    return signal / (instance.noise + np.einsum("qrk,rk->qk", gain, power) - signal)


def sum_rate(instance, power):
    return np.log2(1 + sinr_of(instance, power)).mean(axis=1).sum()


def normalised_gains(instance, target, carrier=0):
    """Return F and u of one carrier."""
    gain = instance.gains.dense()[:, :, carrier]
    scale = target / np.diag(gain)
    return (gain - np.diag(np.diag(gain))) * scale[:, None], scale * instance.noise[:, carrier]

"""Plans of studies without classes of one's own, from the words of a command line."""

import threading

from crswarm.experiments.studies import grid, signaling, stress, sweep, trial
from crswarm.experiments.studies.own_classes import OwnClasses


def plan_sweep(source, settings, varied, seeds):
    return grid.plan_sweep(
        source, settings, grid.Grid(grid.parse_varied(varied), seeds), OwnClasses()
    )


def plan_stress(source, settings, choices, **options):
    return stress.plan_stress(source, settings, choices, OwnClasses(), **options)


def plan_signaling(source, settings, choices):
    return signaling.plan_signaling(source, settings, choices, OwnClasses())


def complete(store, progress, interrupted, **options):
    sweep.complete(store, OwnClasses(), progress, interrupted, **options)


def measure(values, inputs):
    return trial.measure(trial.Trial(values, {}, False), inputs, threading.Event())

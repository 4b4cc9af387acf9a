"""Builds a driver with its simulator from a case, on a clock that moves only when told to.

A case is {"driver": name, "settings": {...}, "channels": [{"input", "signal", "value", "tolerance"}]}.
`value` is in the driver's unit: a constant, or a function of the seconds since START.
"""

import math
from dataclasses import asdict

import numpy as np

from daq.drivers import driver_named
from daq.drivers.base import Block, Signal, Wiring
from sim_devices import instrument_for
from sim_devices.instrument import Terminal

START = 1_700_000_000.0


class ManualClock:
    def __init__(self, start=START):
        self.time = start

    def now(self):
        return self.time

    def sleep(self, seconds):
        self.time += max(seconds, 0.0)


def build_driver(case, clock):
    """Return the driver alone, with no simulator behind it."""
    kind = driver_named(case["driver"])
    wirings = [
        Wiring(f"c{number}", kind.Input.model_validate(channel["input"]), Signal(**channel.get("signal", {})))
        for number, channel in enumerate(case["channels"])
    ]
    return kind(kind.Settings.model_validate(case.get("settings", {})), wirings, clock, outputs=case.get("outputs", ()))


def build(case, clock=None):
    """Return the driver, not yet open, with its simulator and the clock."""
    clock = clock or ManualClock()
    driver = build_driver(case, clock)
    terminals = [
        Terminal(wiring.input.model_dump(), asdict(wiring.signal), unit, _source(channel["value"]))
        for wiring, unit, channel in zip(driver.wirings, driver.units, case["channels"], strict=True)
    ]
    simulator = instrument_for(case["driver"])(driver._simulator_settings(), terminals, clock.now)
    driver._backend = simulator.backend
    return driver, simulator, clock


def _source(value):
    if callable(value):
        return lambda times: np.asarray(value(times - START), dtype=np.float64)
    return lambda times: np.full(np.shape(times), float(value))


def poll(driver, clock, seconds):
    """Read an open driver at its own pace for so long, and return all of it as one block."""
    return join([Block.empty(len(driver.wirings)), *(driver.read() for _ in ticks(driver, clock, seconds))])


def ticks(driver, clock, seconds):
    """Wake on whole poll intervals, as the recorder does, however long each read takes."""
    began = clock.now()
    for number in range(1, math.ceil(seconds / driver.poll_interval - 1e-4) + 1):
        clock.sleep(began + number * driver.poll_interval - clock.now())
        yield


def join(blocks):
    arrays = (np.concatenate([getattr(block, part) for block in blocks]) for part in ("time", "values", "quality"))
    return Block(*arrays, [note for block in blocks for note in block.notes])


def started(case, **settings):
    """Return the open driver, its simulator and the clock, with these settings changed."""
    driver, simulator, clock = build(case | {"settings": case.get("settings", {}) | settings})
    driver.open()
    return driver, simulator, clock

"""The RS-232 TC-08, as far as its protocol is known."""

import math
from functools import lru_cache

import numpy as np
import thermocouple_its90

from sim_devices.instrument import LINK_FAULTS, Fault, Terminal
from sim_devices.link import LinkInstrument

_COUNTS_PER_VOLT = 65535 / 0.059524
_REFERENCE = 16384
_ROOM = 24.0  # °C at the cold junction, unless a channel gives it
# The thermistor's temperature at each count that it can give, falling.
_THERMISTOR = np.polynomial.polynomial.polyval(
    65536 * np.arange(0xFFFF) / _REFERENCE, [71.3437, -1.31981e-3, 1.39391e-8, -8.70805e-14, 2.81708e-19, -3.63620e-25]
)


@lru_cache(maxsize=1)
def _thermistor_counts(celsius: float) -> int:
    return int(np.argmin(np.abs(_THERMISTOR - celsius)))


class SimulatedSerialTc08(LinkInstrument):
    FAULTS = LINK_FAULTS | {Fault.OPEN_THERMOCOUPLE}

    def answer(self, request: bytes) -> bytes:
        if len(request) != 1 or self.dtr or not self.rts:  # without power it is silent
            return b""
        if request == b"\x01":
            return b"V\x01"
        if request == b"\x22":
            return self._reply(_REFERENCE)
        if request == b"\x42":
            return self._reply(_thermistor_counts(self._junction()))
        if request[0] % 0x20:
            return b""
        wired = [terminal for terminal in self.terminals if terminal.input["at"] == str(request[0] // 0x20 + 1)]
        return self._reply(self._volts(wired[0]) * _COUNTS_PER_VOLT if wired else 0)

    def _junction(self) -> float:
        return next((self.value(x) for x in self.terminals if x.input["at"] == "cj"), _ROOM)

    def _volts(self, terminal: Terminal) -> float:
        if terminal.signal["kind"] != "thermocouple":
            return self.value(terminal)
        if self.is_broken(terminal):
            return 0.0  # the worst case: a believable room temperature
        try:
            curve = thermocouple_its90.get(terminal.signal["thermocouple"].upper())
            return float(curve.emf(self.value(terminal), reference=self._junction())) / 1000
        except thermocouple_its90.RangeError:
            return math.nan

    def _reply(self, counts: float) -> bytes:
        signs = b"+-" if self.settings["sign"] == "ascii" else b"\x00\x01"
        size = round(abs(counts)) if abs(counts) < 0xFFFF else 0xFFFF
        return bytes([signs[counts < 0]]) + size.to_bytes(2)

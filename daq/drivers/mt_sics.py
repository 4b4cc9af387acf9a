"""Scales that speak Mettler Toledo's MT-SICS. Nothing sent here zeroes, tares or resets them."""

import re
from collections.abc import Mapping, Sequence

from daq.drivers.base import InputSettings, Wiring
from daq.drivers.inputs import Wired
from daq.drivers.link import LinkSettings
from daq.drivers.link_driver import LinkDriver
from daq.drivers.readings import Reading
from daq.drivers.scale import Weighing, weight_unit
from daq.quality import Quality

_WEIGHT = re.compile(r"S +([SD]) +([-+]?) *([0-9]+(?:\.[0-9]*)?) +(\S+)")
_NO_WEIGHT = {"S I": Quality.NOT_MEASURING, "S +": Quality.OUT_OF_RANGE, "S -": Quality.OUT_OF_RANGE}
_ERRORS = {"ES": "a syntax error", "ET": "a transmission error", "EL": "a logic error"}


class MtSics(LinkDriver[LinkSettings, InputSettings]):
    Settings = LinkSettings

    def _configure(self) -> None:
        """A scale has no keys but the link's."""

    def _wire(self, wiring: Wiring[InputSettings]) -> Wired:
        return Wired(wiring.input.at, weight_unit(wiring.input, wiring.signal))

    @property
    def _exchanges(self) -> int:
        return 2

    def _greet(self) -> Mapping[str, str]:
        identity = {}
        for key, command in (("serial", "I4"), ("model", "I2")):
            self.link.send(f"{command}\r\n".encode())
            while (line := self.link.line().strip()) not in _ERRORS and not line.startswith(f"{command} "):
                pass  # a weight that was asked for earlier
            if match := re.fullmatch(r'I\d +A +"(.*)"', line):
                identity[key] = " ".join(match[1].split())
        return identity

    def _poll(self) -> tuple[float, Sequence[Reading]]:
        time = self.clock.now()
        self.link.send(b"SI\r\n")  # not S, which waits for a rest that a burning fuel bed never comes to
        while (line := " ".join(self.link.line().split())).startswith("I4 "):
            self._notes.append("The scale announced itself, as after a restart. Check its zero and tare.")
        if match := _WEIGHT.fullmatch(line):
            weighing = Weighing(
                Quality.GOOD if match[1] == "S" else Quality.SUSPECT, float(match[2] + match[3]), match[4]
            )
        elif line in _NO_WEIGHT:
            weighing = Weighing(_NO_WEIGHT[line])
        else:
            raise self.link.garbled(f"which means {_ERRORS[line]}" if line in _ERRORS else "which is not a weight")
        self._note("unit", weighing.complaint)
        return time, [weighing.reading(unit) for unit in self.units]

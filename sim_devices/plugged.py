"""What the instruments behind a vendor's library share: a cable that can be pulled, and calls that can hang."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

from sim_devices.instrument import Fault, Instrument, Terminal


class PluggedInstrument(Instrument):
    def __init__(self, settings: Mapping[str, Any], terminals: Sequence[Terminal], now: Callable[[], float]) -> None:
        super().__init__(settings, terminals, now)
        self.plugging = 0  # a handle from an earlier plugging is stale

    def inject(self, fault: Fault) -> None:
        super().inject(fault)
        if fault is Fault.UNPLUG:
            self.plugging += 1

    def is_reachable(self, plugging: int) -> bool:
        """Block while hung. Then say whether a handle from that plugging still works."""
        self.wait_while_hung()
        return plugging == self.plugging and Fault.UNPLUG not in self.faults

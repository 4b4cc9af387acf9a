"""A gas analyser that speaks the AK protocol."""

import math
import re

from sim_devices.instrument import LINK_FAULTS, Fault
from sim_devices.link import LinkInstrument

_REQUEST = re.compile(rb"\x02(.)([A-Z]{4}) K(\d+)\x03", re.DOTALL)


class SimulatedAkAnalyser(LinkInstrument):
    FAULTS = LINK_FAULTS | {Fault.ZEROING}

    def answer(self, request: bytes) -> bytes:
        if not (match := _REQUEST.fullmatch(request)):
            return b""
        code = match[2].decode()
        match code:
            case "AKEN":
                reply = "AKEN 0 SIMULATED"
            case "ASTZ":
                reply = f"ASTZ 0 SMAN {'SNGA' if Fault.ZEROING in self.faults else 'SMGA'}"
            case "ASTF":
                reply = "ASTF 0"
            case "AKON":
                reply = f"AKON 0 {self._concentrations(int(match[3]))}"
            case _:
                reply = "???? 0"
        return b"\x02" + match[1] + reply.encode() + b"\x03"

    def _concentrations(self, analyser: int) -> str:
        wired = {int(x.input["at"]): x for x in self.terminals if x.input.get("analyser", 0) == analyser}
        if not wired:
            return f"K{analyser} NA"
        is_sampling = Fault.ZEROING not in self.faults
        values = [self.value(wired[at]) if at in wired and is_sampling else 0.0 for at in range(1, max(wired) + 1)]
        return " ".join(f"{value:.6G}" if math.isfinite(value) else "#" for value in values)

"""A SCPI instrument that knows the common commands, and the queries and commands of its rig file."""

from sim_devices.instrument import LINK_FAULTS
from sim_devices.scanner import UNKNOWN, RefusedError, SimulatedScanner


class SimulatedScpi(SimulatedScanner):
    FAULTS = LINK_FAULTS

    @property
    def identity(self) -> str:
        return "Simulated,SCPI instrument,1,1.0"

    def respond(self, line: str) -> str | None:
        for terminal in self.terminals:
            if terminal.input["at"].strip() == line.strip():
                return self.transmit(f"{self.value(terminal, terminal.input['unit'] or None):+.8E}")
        return super().respond(line)

    def execute(self, header: str, arguments: list[str], channels: list[int]) -> str | None:
        raise RefusedError(UNKNOWN)

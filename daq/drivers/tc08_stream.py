"""Joins the TC-08's separate streams, one for each input, into numbered sets of readings."""

from collections.abc import Iterable, Sequence

from daq.drivers.readings import Reading, missing
from daq.quality import Quality

_WRAP_MS = 2**31  # unverified, so any other wrap is bridged by the recorder's clock
_LOST = missing(Quality.OVERRUN)


class SetStream:
    """Set n was converted n intervals after the start. A set can arrive between the reads of two inputs."""

    def __init__(self, inputs: Iterable[int], interval_ms: int) -> None:
        self._interval = interval_ms
        self._waiting: dict[int, dict[int, Reading]] = {number: {} for number in inputs}
        self._last = dict.fromkeys(self._waiting, (-1, -interval_ms))  # set number, and the unit's time for it
        self._next = 0

    def add(self, number: int, times_ms: Sequence[int], readings: Sequence[Reading], elapsed: float) -> None:
        """Take one input's readings, `elapsed` seconds after the start by the recorder's clock."""
        index, previous = self._last[number]
        due = int(elapsed * 1000 / self._interval)
        slack = 2 + 5000 // self._interval
        for position, (time_ms, reading) in enumerate(zip(times_ms, readings, strict=True)):
            step = round((time_ms - previous) % _WRAP_MS / self._interval)
            room = due - index - (len(times_ms) - 1 - position)
            # Where the unit's time starts is unverified too.
            if (index < 0 and room <= slack) or step > max(room, 1) + slack + step // 1000:
                step = room if room > slack else 1
            index, previous = index + max(step, 1), time_ms
            self._waiting[number][index] = reading
        self._last[number] = (index, previous)

    def take(self) -> list[tuple[int, dict[int, Reading]]]:
        """Return the sets that every input has reached, with those that were overwritten marked as lost."""
        numbers = range(self._next, min(index for index, _ in self._last.values()) + 1)
        self._next += len(numbers)
        return [(n, {number: waiting.pop(n, _LOST) for number, waiting in self._waiting.items()}) for n in numbers]

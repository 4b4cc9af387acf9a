"""Signs of a broken thermocouple, for a logger that has no dependable open-circuit signal."""

import math

_FAR, _LANDED, _LEFT = 5.0, 0.5, 2.0  # K from the cold junction
_FALL_TIME = 5.0  # s; a sheathed probe takes longer than this to cool so far
_FLAT_READINGS = 60
_TRACKING, _TRACKED_SWING = 0.1, 1.0  # K


class ThermocoupleWatch:
    """Judges one channel against the cold junction. A quiet reading alone is never a sign."""

    def __init__(self, period: float) -> None:
        self._fall_time = max(_FALL_TIME, 2.5 * period)
        self._last_far = -math.inf
        self._distance, self._has_fallen = math.nan, False
        self._value = self._junction_when_flat = math.nan
        self._repeats = 0
        self._junction_moved = False
        self._tracked = (math.inf, -math.inf)

    def doubt(self, time: float, value: float, junction: float) -> str:
        """Take the next reading, and return what is wrong with it, if anything."""
        distance = abs(value - junction)
        # Each of the three keeps a history, so all must see every reading.
        fell = self._fell(time, distance)
        tracks = self._tracks(distance, junction)
        is_flat = self._is_flat(value, junction)
        if fell:
            return "jumped to the cold junction's temperature"
        if tracks:
            return "follows the cold junction's temperature"
        return "repeats one value exactly" if is_flat else ""

    def _fell(self, time: float, distance: float) -> bool:
        if distance >= _FAR:
            self._last_far = time
        # A reading that is only passing through has come from somewhere in between.
        is_passing = _LANDED < self._distance < _FAR
        if distance <= _LANDED and not is_passing and time - self._last_far <= self._fall_time:
            self._has_fallen = True
        elif distance > _LEFT:
            self._has_fallen = False
        self._distance = distance
        return self._has_fallen

    def _tracks(self, distance: float, junction: float) -> bool:
        """An input that was open from the start has no EMF, so it moves with the logger's own temperature."""
        low, high = self._tracked
        self._tracked = (min(low, junction), max(high, junction)) if distance <= _TRACKING else (math.inf, -math.inf)
        return self._tracked[1] - self._tracked[0] >= _TRACKED_SWING

    def _is_flat(self, value: float, junction: float) -> bool:
        """The junction's temperature is part of every reading, so a live one cannot stand still while that moves."""
        if value != self._value:
            self._value, self._junction_when_flat, self._repeats, self._junction_moved = value, junction, 0, False
        self._repeats += 1
        self._junction_moved |= junction != self._junction_when_flat
        return self._repeats >= _FLAT_READINGS and self._junction_moved

"""Getting readings: from instruments into a run, and from other programs' logs into tables on one time axis."""

__all__: list[str] = []

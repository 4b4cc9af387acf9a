"""Single-phase fluids at atmospheric pressure, from CoolProp's reference equations."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache
from typing import Protocol

import numpy as np
from numpy.polynomial import Chebyshev

from analysis.arrays import Floats
from analysis.errors import refuse_where
from analysis.fluids.tables import property_fit, single
from analysis.units import ZERO_CELSIUS

ATMOSPHERE = 101_325.0
GAS_CONSTANT = 8.314462618  # J/(mol K)


class Fluid(Protocol):
    """Temperatures are in K. Outside its range a fluid gives NaN, or raises for a single value."""

    def enthalpy(self, temperature: Floats) -> Floats:
        """J/kg, from an arbitrary zero."""

    def specific_heat(self, temperature: Floats) -> Floats:
        """J/(kg K), at constant pressure."""

    def density(self, temperature: Floats) -> Floats:
        """kg/m³."""


class ReferenceFluid(ABC):
    """A `Fluid` whose properties are CoolProp outputs."""

    def enthalpy(self, temperature: Floats) -> Floats:
        return self._property("Hmass", temperature)

    def specific_heat(self, temperature: Floats) -> Floats:
        return self._property("Cpmass", temperature)

    def density(self, temperature: Floats) -> Floats:
        return self._property("Dmass", temperature)

    @abstractmethod
    def _property(self, output: str, temperature: Floats) -> Floats: ...


@dataclass(frozen=True)
class TabulatedFluid(ReferenceFluid):
    """A CoolProp substance between two temperatures, with one other property held fixed."""

    description: str
    substance: str
    low: float
    high: float
    state: str = "P"
    level: float = ATMOSPHERE
    advice: str = ""

    def _property(self, output: str, temperature: Floats) -> Floats:
        return _function_of(self, output)(self.coordinate(temperature))

    def fit(self, output: str) -> Chebyshev:
        return property_fit(self.substance, output, self.state, self.level, self.low, self.high)

    def coordinate(self, temperature: Floats) -> Floats:
        """Return what the fits take, for a temperature within their range."""

        def reason() -> str:
            found, low, high = (float(t) - ZERO_CELSIUS for t in (temperature, self.low, self.high))
            return (
                f"{found:.4g} °C is outside the range of {self.description} ({low:.4g} to {high:.4g} °C). "
                f"Check the sensor, and whether its unit is K or degC.{self.advice}"
            )

        inside = refuse_where((temperature < self.low) | (temperature > self.high), temperature, reason)
        return np.asarray(np.log(inside))


@cache
def _function_of(fluid: TabulatedFluid, output: str) -> Callable[[Floats], Floats]:
    return single(fluid.fit(output))


@dataclass(frozen=True)
class StatedFluid:
    """A fluid whose specific heat or density, or both, the user gives."""

    base: Fluid
    stated_specific_heat: Floats | None = None
    stated_density: Floats | None = None

    def enthalpy(self, temperature: Floats) -> Floats:
        if self.stated_specific_heat is None:
            return self.base.enthalpy(temperature)
        return self.specific_heat(temperature) * (temperature - ZERO_CELSIUS)

    def specific_heat(self, temperature: Floats) -> Floats:
        stated = self.stated_specific_heat
        return self.base.specific_heat(temperature) if stated is None else positive(stated, "the specific heat")

    def density(self, temperature: Floats) -> Floats:
        stated = self.stated_density
        return self.base.density(temperature) if stated is None else positive(stated, "the density")


def positive(values: Floats, what: str) -> Floats:
    return refuse_where(values <= 0, values, lambda: f"{what} is zero or negative.")


def temperature_at(fluid: Fluid, enthalpy: Floats, guess: Floats) -> Floats:
    """Invert the enthalpy by Newton's method, from a warmer guess. A fixed count of steps keeps it smooth."""
    temperature = guess
    for _ in range(5):
        temperature = temperature + (enthalpy - fluid.enthalpy(temperature)) / fluid.specific_heat(temperature)
    return temperature


WATER = TabulatedFluid(
    "liquid water at 1 atm", "Water", ZERO_CELSIUS, 373.12, "P|liquid", advice=" Hotter water needs its pressure."
)
AIR = TabulatedFluid("dry air", "Air", 200.0, 2000.0)
NITROGEN = TabulatedFluid("nitrogen", "Nitrogen", 200.0, 2000.0)

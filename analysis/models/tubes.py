"""Friction and conduction of round tubes."""

import numpy as np

from analysis.arrays import Floats
from analysis.models.correlations import Correlation
from analysis.models.flags import Flags

_ROUGHNESS = 1.5e-6  # m, of drawn tube
_CHURCHILL = Correlation("Churchill", "fluids.friction.Churchill_1977", {"eD": (0, 0.05)})  # holds in every regime


def friction(Re: Floats, bore: Floats, flags: Flags, side: str) -> Floats:
    """Return Darcy's factor."""
    return _CHURCHILL(flags, side, Re=Re, eD=_ROUGHNESS / bore)


def pressure_drop(
    flow: Floats, density: Floats, viscosity: Floats, bore: Floats, length: Floats, fittings: float, flags: Flags
) -> Floats:
    """For a mass flow through a tube with fittings whose loss coefficients add up to `fittings`."""
    flux = flow / (np.pi / 4 * bore**2)
    return (friction(flux * bore / viscosity, bore, flags, "pipe") * length / bore + fittings) * flux**2 / (2 * density)


def wall_resistance(outside: Floats, bore: Floats, conductivity: Floats) -> Floats:
    """Return the resistance [m² K/W] on the outer area."""
    return np.asarray(outside * np.log(outside / bore) / (2 * conductivity))


def stream_conductance(UA: Floats, rate: Floats) -> Floats:
    """Return ε C [W/K] of a stream that faces one temperature."""
    return np.asarray(-rate * np.expm1(-UA / rate))

"""Convection, friction and conduction of round tubes."""

import numpy as np
from numpy.typing import ArrayLike

from analysis.arrays import Floats
from analysis.models.correlations import GNIELINSKI, Correlation
from analysis.models.flags import Flags

LAMINAR_LIMIT = 2300.0  # of the Reynolds number in a straight tube
LAMINAR_NUSSELT = 3.66  # fully developed, with an isothermal wall

_ROUGHNESS = 1.5e-6  # m, of drawn tube
_CHURCHILL = Correlation("Churchill", "fluids.friction.Churchill_1977", {"eD": (0, 0.05)})  # holds in every regime


def reynolds(mass_flow: Floats, bore: Floats, viscosity: Floats) -> Floats:
    return 4 * mass_flow / (np.pi * bore * viscosity)


def smooth_friction(Re: Floats) -> Floats:
    """Return Darcy's factor of turbulent flow in a smooth tube (Petukhov 1970)."""
    return np.asarray((0.790 * np.log(Re) - 1.64) ** -2.0)


def smooth_nusselt(Re: Floats, Pr: Floats, flags: Flags, side: str, where: ArrayLike) -> Floats:
    """Return Gnielinski's Nusselt number of turbulent flow in a smooth tube. It is flagged only `where` it is used."""
    return GNIELINSKI(flags, side, where, Re=Re, Pr=Pr, fd=smooth_friction(Re))


def friction(Re: Floats, bore: Floats, flags: Flags, side: str) -> Floats:
    """Return Darcy's factor of drawn tube."""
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

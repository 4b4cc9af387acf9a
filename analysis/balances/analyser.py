"""A flue-gas analyser's readings: their means, and the checks on them.

Concentrations are averaged first, over the samples that are flue gas, and all else follows from those means.
Sample by sample, one reading near air's O2 would outweigh a whole window.
"""

import numpy as np

from analysis.arrays import Floats
from analysis.balances.worksheet import Name, Worksheet, shown
from analysis.errors import refuse_where
from analysis.fluids.flue_gas import OXYGEN_IN_AIR
from analysis.gaps import with_gaps_of
from analysis.uncertainty.estimate import Estimate
from analysis.uncertainty.propagation import propagate

LIKE_AIR = 0.205  # an air ratio of 40, and as near to air as an analyser's error allows
_LEAST_OXYGEN = -0.005
_DOUBT_IN_COMPOSITION = 0.03  # of the CO2 that a fuel should give


def burning_oxygen(oxygen: Floats) -> Floats:
    impossible = (oxygen < _LEAST_OXYGEN) | (oxygen >= LIKE_AIR)
    return refuse_where(impossible, oxygen, lambda: f"no flame leaves {100 * float(oxygen):.3g} % O2.")


def _is_flue_gas(oxygen: Floats, zeroing: Floats | float = 0.0) -> Floats:
    """1 or 0, and NaN where a reading is missing."""
    return np.where(np.isnan(oxygen + zeroing), np.nan, (oxygen < LIKE_AIR) & (zeroing == 0))


def mean_in_flue(sheet: Worksheet, gas: str, reading: str, oxygen: Name, zeroing: Name) -> str:
    """Average a reading with a weight of 1 in flue gas and 0 elsewhere."""

    def weight(value: Floats, oxygen: Floats, zeroing: Floats | float = 0.0) -> Floats:
        return with_gaps_of(_is_flue_gas(oxygen, zeroing), value)

    def weighted(value: Floats, oxygen: Floats, zeroing: Floats | float = 0.0) -> Floats:
        return _is_flue_gas(oxygen, zeroing) * value

    def mean(weight: Floats, total: Floats) -> Floats:
        reason = "the analyser reads air, or is zeroing, throughout. Check it, its probe and its unit."
        return total / refuse_where(weight == 0, weight, lambda: reason)

    sums = [
        sheet.add_with(f"_{gas}_{n}", "", "", law, reading, oxygen, per_sample=True, zeroing=zeroing)
        for n, law in enumerate((weight, weighted))
    ]
    return str(sheet.add(f"_mean_{gas}", "%", "", mean, *sums))


def check_analyser(sheet: Worksheet, oxygen: Name, zeroing: Name) -> None:
    def looks_like_air(oxygen: Floats, zeroing: Floats | float = 0.0) -> Floats:
        return with_gaps_of((1 - _is_flue_gas(oxygen)) * (zeroing == 0), zeroing)

    air = sheet.add_with("_air_share", "", "", looks_like_air, oxygen, per_sample=True, zeroing=zeroing)
    flagged = sheet.add("_zeroing_share", "", "", lambda x: np.abs(np.sign(x)), zeroing, per_sample=True)
    sheet.check("oxygen", _holds_flue_gas, oxygen, air, *filter(None, [flagged]))


def _holds_flue_gas(oxygen: Estimate, air: Estimate, zeroing: Estimate | None = None) -> tuple[bool, str]:
    if zeroing and zeroing.value:
        message = f"The analyser is zeroing for {zeroing.value:.1%} of the window, which is left out."
    else:
        message = f"The dry flue gas holds {shown(oxygen, '%')} O2."
    if air.value == 1 or oxygen.value < -oxygen.U95:
        return False, f"{message} No flame gives that: check the analyser, its probe and its unit."
    if air.value:
        return False, (
            f"{message} {air.value:.1%} of the readings look like air, as in a purge, and are left out of the gas "
            "results. Those on the way to and from air are not: mark the whole purge with flue.zeroing."
        )
    return True, message


def not_below_zero(gas: str, mean: Estimate) -> tuple[bool, str]:
    return mean.value >= -mean.U95, f"{gas} reads {shown(mean, 'ppm')}, which is below zero. Zero the analyser."


def readings_agree(measured: Estimate, implied: Estimate) -> tuple[bool, str]:
    gap = propagate(np.subtract, measured, implied)
    message = f"O2 reads {shown(measured, '%')}, and the CO2 of this fuel implies {shown(implied, '%')}."
    if abs(gap.value) <= gap.U95 + _DOUBT_IN_COMPOSITION * (OXYGEN_IN_AIR - implied.value):
        return True, message
    return False, f"{message} Check the analyser's span, that no zero gas is in the window, and the fuel."

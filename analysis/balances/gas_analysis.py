"""The products of combustion, from a fuel and what a flue-gas analyser shows."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

from analysis.arrays import Floats
from analysis.balances.analyser import burning_oxygen, check_analyser, mean_in_flue, not_below_zero, readings_agree
from analysis.balances.fuel import Firing
from analysis.balances.stream import Flowing
from analysis.balances.worksheet import Name, Worksheet
from analysis.errors import InputError
from analysis.fluids.flue_gas import Combustion, Products
from analysis.fluids.moist_air import barometric, vapour_pressure
from analysis.section import Section, Text

_TRACES = ("CO", "NO", "NO2", "SO2")


class Flue(Section):
    temperature: str | None = None
    ambient: str | None = None
    flow: str | None = None
    O2: str | None = None
    CO2: str | None = None
    CO: str | None = None
    NO: str | None = None
    NO2: str | None = None
    SO2: str | None = None
    zeroing: str | None = None
    reference_O2: Text | None = None
    humidity: str | None = None
    pressure: str | None = None


@dataclass(frozen=True)
class Burning:
    """The products of combustion on a worksheet, as a function of the quantities in `needs`."""

    sheet: Worksheet
    fuel: Combustion
    needs: dict[str, str]  # by the keyword of `Combustion` or its `products` that each supplies
    means: dict[str, str]  # of each measured species

    def products(self, *values: Floats) -> Products:
        given = dict(zip(self.needs, values, strict=True))
        fuel = replace(self.fuel, moisture=given.pop("moisture"), unburnt=given.pop("unburnt", 0.0))
        return fuel.products(**given)

    def add(self, name: str, unit: str, title: str, law: Callable[..., Floats], *needs: Name) -> Name:
        """Add the step `law(products, *needs)`."""
        count = len(self.needs)
        return self.sheet.add(
            name, unit, title, lambda *x: law(self.products(*x[:count]), *x[count:]), *self.needs.values(), *needs
        )

    def stream(self) -> Flowing:
        return Flowing(self.sheet, lambda *x: self.products(*x).gas, tuple(self.needs.values()), per_sample=False)


def analyse_gas(sheet: Worksheet, flue: Flue, firing: Firing, ambient: Name, unburnt: Name) -> Burning | None:
    species = ("O2", "CO2", *_TRACES)
    readings = {gas: name for gas in species if (name := sheet.bind(f"flue.{gas}", getattr(flue, gas), "%"))}
    zeroing = sheet.bind("flue.zeroing", flue.zeroing, "")
    humidity = sheet.bind("flue.humidity", flue.humidity, "%")
    pressure = sheet.bind("flue.pressure", flue.pressure, "kPa")
    if not (main := readings.get("O2") or readings.get("CO2")):
        if readings:
            sheet.notes.append(f"With no O2 or CO2 reading, {', '.join(readings.values())} cannot be used.")
        return None
    if not (fuel := firing.data.combustion):
        raise InputError(f"composition is needed to use {main}. Give it, or the fuel's name, or unbind the reading.")
    if not fuel.carbon and "O2" not in readings:
        raise InputError(f"the fuel has no carbon, so {main} says nothing of its air. Give flue.O2.")
    if not firing.moisture:
        return None

    def oxygen_from(
        carbon_dioxide: Floats, moisture: Floats, monoxide: Floats | float = 0.0, unburnt: Floats | float = 0.0
    ) -> Floats:
        return replace(fuel, moisture=moisture, unburnt=unburnt).oxygen_from(carbon_dioxide, monoxide)

    raw = readings.get("O2") or sheet.add("_raw_O2", "%", "", fuel.oxygen_from, main, per_sample=True)
    means = {gas: mean_in_flue(sheet, gas, name, raw, zeroing) for gas, name in readings.items()}
    check_analyser(sheet, raw, zeroing)
    for gas in _TRACES:
        sheet.flag("analyser_zero", partial(not_below_zero, gas), means.get(gas))
    state = {"moisture": firing.moisture, "unburnt": unburnt, "monoxide": means.get("CO")}
    implied = sheet.add_with("_implied_O2", "%", "", oxygen_from, means.get("CO2"), per_sample=False, **state)
    if fuel.carbon:
        sheet.check("gas_analysis", readings_agree, means.get("O2"), implied)
    needs = state | {
        "oxygen": sheet.add("_O2", "%", "", burning_oxygen, means.get("O2") or implied),
        "nitric_oxide": means.get("NO"),
        "humidity": sheet.add("_intake_vapour", "Pa", "", vapour_pressure, ambient, humidity),
        "pressure": sheet.add("_flue_pressure", "Pa", "", barometric, pressure),
    }
    air = "humid" if needs["humidity"] else "dry"
    sheet.notes.append(f"The flue gas is made up from the fuel's composition, the dry {main} and {air} intake air.")
    return Burning(sheet, fuel, {key: name for key, name in needs.items() if name}, means)

"""The heat pump's parameters and results. The defaults are the study's first design; "assumed" marks its gaps."""

from analysis.models.variables import Option, Variable

CONDENSER = {
    "cond_D_out": Variable("mm", "Outside diameter of the condenser's tubes", 19.05, above=0),
    "cond_tubes": Variable("", "Tubes of the condenser", 50, at_least=1, whole=True),
    "cond_tube_length": Variable("m", "Length of the condenser's tubes", 1.5, above=0),
    "cond_wall": Variable("mm", "Wall of the condenser's tubes; assumed", 1, above=0),
    "cond_passes": Variable("", "Passes of the water; assumed", 1, at_least=1, whole=True),
    "R_fouling_water": Variable("m2 K/W", "Inside the condenser's tubes", 0, at_least=0),
}
EVAPORATOR = {
    "evap_D_out": Variable("mm", "Outside diameter of the evaporator's tubes", 12.7, above=0),
    "evap_tubes": Variable("", "All its tubes; if absent, four rows or 48", optional=True, at_least=2, whole=True),
    "evap_front_tubes": Variable(
        "", "Tubes in the evaporator's front row; if absent, a quarter", optional=True, above=1, whole=True
    ),
    "evap_circuits": Variable("", "Parallel circuits; if absent, one a front tube", optional=True, at_least=1),
    "evap_tube_length": Variable("m", "Length of the evaporator's tubes", 1, above=0),
    "evap_wall": Variable("mm", "Wall of the evaporator's tubes; assumed", 0.8, above=0),
    "pitch_ratio": Variable("", "Pitch of the evaporator's tubes, in diameters", 1.5, above=1),
    "fin_density": Variable("1/m", "Fins along a tube", 512, above=0),
    "fin_thickness": Variable("mm", "Of the fins", 0.25, above=0),
    "k_fin": Variable("W/(m K)", "Of the fins; assumed", 237, above=0),
    "R_fouling_air": Variable("m2 K/W", "On the evaporator's bare tube area", 0, at_least=0),
    "air_flow": Variable("kg/s", "Through the evaporator", 1.5, above=0),
}
MACHINE: dict[str, Variable | Option] = {
    "method": Option(["auto", "conductances", "geometry", "sizing"], "Auto follows what is given for each exchanger"),
    "refrigerant": Option(["R134a"], "Any refrigerant of the fluids' list", free=True),
    "superheat": Variable("delta K", "At the suction", 6, at_least=0),
    "epsC_cond": Variable("W/K", "With no geometry: Q_cond over T_cond − T_tank", 1463, above=0),
    "epsC_evap": Variable("W/K", "With no geometry: Q_evap over T_air − the suction's", 820, above=0),
    "dT_cond": Variable("delta K", "For sizing: T_cond − T_tank; if absent, 10 K", optional=True, above=0),
    "dT_evap": Variable("delta K", "For sizing: T_air − T_evap; if absent, 10 K", optional=True, above=0),
    "eta_is_intercept": Variable("", "Isentropic efficiency at a pressure ratio of zero", 0.855, above=0, at_most=1),
    "eta_is_slope": Variable("", "Its fall with that ratio", 0.045, at_least=0),
    "eta_vol_intercept": Variable("", "Volumetric efficiency at a pressure ratio of zero", 1.08, above=0),
    "eta_vol_slope": Variable("", "Its fall with that ratio", 0.04, at_least=0),
    "discharge_loss": Option(["off", "on"], "Pressure drop of the discharge line"),
    "line_bore": Variable("mm", "Of that line", 10.4, above=0),
    **CONDENSER,
    **EVAPORATOR,
    "water_flow": Variable("kg/s", "Through the condenser; assumed", 1, above=0),
    "k_tube": Variable("W/(m K)", "Of the copper; assumed", 390, above=0),
    "boiling_factor": Variable("", "Kandlikar's fluid factor; assumed, for R134a", 1.63, above=0),
    "fan_efficiency": Variable("%", "The best that the fan's fit may imply; assumed", 65, above=0, at_most=100),
}


def price(unit: str, title: str, default: float | None = None) -> Variable:
    return Variable(unit, title, default, optional=default is None, at_least=0)


PRICES = {
    "price_electricity": price("1/kWh", "The study's, in BRL", 0.32),
    "price_compressor": price("", "The study's, whatever the duty", 4727.6),
    "price_fan": price("", "The study's", 510),
    "price_fittings": price("", "Valve, charge and fittings; assumed", 1000),
    "price_fin_sheet": price("1/m2", "The study's", 17),
    "price_shell": price("1/m2", "Of the condenser; the study's", 17),
    "price_cond_tube": price("1/m", "If absent, from the study's list"),
    "price_evap_tube": price("1/m", "If absent, from the study's list"),
    "interest": Variable("%", "A year", 12, above=-100),
    "escalation": Variable("%", "Yearly rise in the price of electricity", 6, above=-100),
    "years": Variable("", "Life", 15, above=0),
}
COSTS = {
    "heat_cost": Variable("1/kWh", "Levelised cost of useful heat"),
    "investment": Variable("", "The sum of the costs"),
    "operating_cost": Variable("", "Present value of the electricity"),
    "cost_condenser": Variable("", "Tubes and shell"),
    "cost_evaporator": Variable("", "Tubes and fins"),
    "cost_machinery": Variable("", "Compressor, fan and fittings"),
    "listed_price_cond_tube": Variable("1/m", "The price that was used"),
    "listed_price_evap_tube": Variable("1/m", "The price that was used"),
}
SIZES = {
    "area_cond": Variable("m2", "Outside of the condenser's tubes"),
    "area_evap": Variable("m2", "Air side of the evaporator"),
    "area_frontal": Variable("m2", "Face of the evaporator"),
}
RESULTS = {
    "COP": Variable("", "Q_cond over W_comp"),
    "COP_system": Variable("", "Q_cond over W_comp + W_fan"),
    "W_comp": Variable("W", "Compressor power that reaches the refrigerant"),
    "W_fan": Variable("W", "Fan power"),
    "Q_evap": Variable("W", "Heat taken from the air"),
    "m_ref": Variable("kg/s", "Refrigerant flow"),
    "T_evap": Variable("degC", "Evaporating temperature, at the dew point"),
    "T_cond": Variable("degC", "Condensing temperature, at the bubble point"),
    "T_discharge": Variable("degC", "After the compressor"),
    "p_suction": Variable("bar", "Absolute"),
    "p_discharge": Variable("bar", "Absolute"),
    "pressure_ratio": Variable("", "Of the compressor"),
    "eta_is": Variable("", "Isentropic efficiency"),
    "eta_vol": Variable("", "Volumetric efficiency"),
    "quality": Variable("", "Share of vapour after the valve"),
    "swept_volume": Variable("m3/h", "What the compressor must sweep"),
    "conductance_cond": Variable("W/K", "The epsC_cond that applies"),
    "conductance_evap": Variable("W/K", "The epsC_evap that applies"),
    "conductance_evap_saturation": Variable("W/K", "Q_evap over dT_evap, as the study sizes it"),
    **SIZES,
    "dp_air": Variable("Pa", "Across the evaporator"),
    "dp_water": Variable("Pa", "Along the condenser's tubes"),
    "Re_air": Variable("", "On the tube's diameter"),
    "Re_water": Variable("", "In the condenser's tubes"),
    **{f"h_{side}": Variable("W/(m2 K)", "Film coefficient") for side in ("air", "boiling", "condensing", "water")},
    "fin_efficiency": Variable("", "Of the evaporator's fins"),
}

"""Applies a rig's calibration records: each corrects a channel's readings and changes its errors."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

import numpy as np
import pandas as pd

from analysis.arrays import Floats
from analysis.errors import Faults, InputError, located, quoted, suggestion
from calibration.drift import Drift
from calibration.record import Calibration
from calibration.thermometry import Platinum
from rigs.calibrations.checks import Period, Wiring, calibration_rule, replaces_logger, require_same_wiring, wiring_of
from rigs.calibrations.error_terms import Errors
from rigs.calibrations.files import record_from_text
from rigs.devices import curve_of
from rigs.inputs import Input
from rigs.schema import ChannelSpec, RigSpec

_NOMINAL_OHMS = np.array([10.0, 25.0, 50.0, 100.0, 200.0, 500.0, 1000.0, 2000.0])


@dataclass
class _Channel:
    """A channel with its records, by their role. They apply in the order curve, match, drift."""

    input: Input  # with the errors that are left
    signal: Input | None = None  # the same channel as a log of its raw signal holds it
    records: dict[str, tuple[str, Calibration]] = field(default_factory=dict)
    ranges: list[tuple[str, float, float]] = field(default_factory=list)
    to_signal: Callable[[Floats], Floats] | None = None
    offset: float = 0.0

    def curve(self, values: Floats, *, is_signal: bool = False) -> Floats:
        if "curve" not in self.records:
            return values
        if self.signal and not is_signal:
            if not self.to_signal:
                raise InputError(
                    f"its calibration takes readings in {self.signal.unit.text}, but these are in "
                    f"{self.input.unit.text}. Log the signal with its unit, or give the channel its `sensor`."
                )
            values = self.to_signal(values)
        with np.errstate(all="ignore"):
            return self.records["curve"][1]._value(values)


@dataclass(frozen=True)
class Calibrations:
    """A rig's own inputs keep their stated errors. Only readings that pass through here get the smaller ones."""

    channels: Mapping[str, _Channel] = field(default_factory=dict)
    warnings: Sequence[str] = ()

    def variants(self, variants: Sequence[Input]) -> list[Input]:
        """Return the forms in which a log may hold an input."""
        channel = self.channels.get(variants[0].name)
        return [*variants, channel.signal] if channel and channel.signal else list(variants)

    def corrected(
        self, input_: Input, values: Floats, time: Floats | None = None, start: pd.Timestamp | None = None
    ) -> tuple[Input, Floats]:
        """Return the calibrated input and its SI values. A table of points has no `time`."""
        if (channel := self.channels.get(input_.name)) is None:
            return input_, values
        with located(f"channels.{input_.name}.calibration"):
            is_signal = input_ is channel.signal
            if not is_signal and input_.unit.dimension != channel.input.unit.dimension:
                raise InputError(
                    f"it is for readings in {channel.input.unit.text}, but this test has them in {input_.unit.text}."
                )
            values, seconds = channel.curve(values, is_signal=is_signal) + channel.offset, None
            if "drift" in channel.records:
                drift = Drift(channel.records["drift"][1])
                seconds = None if time is None else drift.seconds(start)
                values = drift.corrected(values, channel.curve(drift.readings), time, seconds)
        return self.planned(input_, Period(start, time, seconds)), values

    def planned(self, input_: Input, period: Period | None = None) -> Input:
        """Return the calibrated input, for values that need no correction."""
        channel = self.channels.get(input_.name)
        if channel is None or (input_ is not channel.signal and input_.unit != channel.input.unit):
            return input_
        rule = calibration_rule(channel.input, list(channel.records.values()), channel.ranges, period or Period())
        return replace(channel.input, rules=[rule])


def calibration_files(name: str, spec: ChannelSpec) -> list[str]:
    given = spec.calibration or []
    files = given if isinstance(given, list | tuple) else [given]
    if not all(isinstance(file, str | Path) and file for file in files):
        raise InputError(f'channels.{name}.calibration: must name a record, as "cal/{name}.toml", or a list of them.')
    return [str(file) for file in files]


def link_calibrations(
    spec: RigSpec, inputs: Mapping[str, list[Input]], read: Callable[[str], str], faults: Faults
) -> Calibrations:
    """`read` gives the text of a file that the rig names."""
    channels: dict[str, _Channel] = {}
    errors, warnings = Errors(), []
    for name, entry in spec.channels.items():
        with faults.at():
            if (files := calibration_files(name, entry)) and inputs.get(name):
                with located(f"channels.{name}.calibration"):
                    channels[name] = _linked(entry, inputs[name], files, read, errors)
                for file, record in channels[name].records.values():
                    with located(f"channels.{name}.calibration: {file}"):
                        require_same_wiring(spec, name, record, Wiring(record.input, record.device_serial))
                        if record.kind == "match" and record.reference in spec.channels:
                            require_same_wiring(spec, record.reference, record, Wiring(record.reference_input, ""))
                    warnings += _doubts(spec, name, file, record)
    for name, channel in list(channels.items()):
        for role, apply in (("match", _match), ("drift", _drift)):
            if role in channel.records:
                with faults.at(f"channels.{name}.calibration: {channel.records[role][0]}"):
                    apply(channel, channels, inputs, errors)
    return Calibrations(channels, warnings)


def _own_copy(variants: Sequence[Input], record: Calibration) -> Input:
    unit = record._unit
    for x in variants:
        if (x.unit.dimension, x.unit.is_difference) == (unit.dimension, unit.is_difference):
            return replace(x, accuracies=dict(x.accuracies), errors=list(x.errors), calibrations=[])
    raise InputError(
        f"the record gives values in {quoted(unit.text)}, but {variants[0].name} is in "
        f"{quoted(variants[0].unit.text)}. Check that it is this channel's record."
    )


def _linked(
    spec: ChannelSpec, variants: Sequence[Input], files: Sequence[str], read: Callable[[str], str], errors: Errors
) -> _Channel:
    channel = None
    for file in files:
        text = read(file)
        with located(file):
            record = record_from_text(text)
            channel = channel or _Channel(_own_copy(variants, record))
            _own_copy([channel.input], record)
            _require_same_sensor(record.serial, channel.input)
            role = record.kind if record.kind in ("match", "drift") else "curve"
            if role in channel.records or {role, *channel.records} >= {"match", "drift"}:
                raise InputError("a channel takes one curve, and then one match or one drift record. Take one out.")
            channel.records[role] = file, record
            if role == "curve":
                _curve(channel, spec, errors)
    assert channel
    return channel


def _require_same_sensor(serial: str, input_: Input) -> None:
    fitted = getattr(input_.spec, "serial", None)
    if serial and fitted is not None and str(fitted) != serial:
        raise InputError(
            f"it was made with the sensor {quoted(serial)}, but {input_.name} has the serial {quoted(fitted)}. "
            "Calibrate the sensor that is fitted, or correct the serial."
        )


def _doubts(rig: RigSpec, name: str, file: str, record: Calibration) -> list[str]:
    statements = filter(None, map(record._statement, ("reference_accuracy", "uniformity", "stability")))
    doubts = [f"{file}: {caution}" for statement in statements for caution in statement.cautions]
    if record.channel not in ("", name):
        unsure = ["sensor"] * (not (record.serial and rig.channels[name].serial is not None))
        if replaces_logger(rig, name, record) and not (record.input and wiring_of(rig, name).input):
            unsure.append("logger input")
        if unsure:
            same = " and ".join(unsure)
            doubts.append(f"{name} uses {file}, which was made for {record.channel}. Check that it is the same {same}.")
    return doubts


def _curve(channel: _Channel, spec: ChannelSpec, errors: Errors) -> None:
    file, record = channel.records["curve"]
    input_, signal_unit = channel.input, record._reading_unit
    if signal_unit.dimension != input_.unit.dimension:
        channel.signal = Input(input_.name, spec.model_copy(update={"valid_range": None}), signal_unit)
        sensor = curve_of(input_.name, spec)
        if sensor and sensor.signal_unit.dimension == signal_unit.dimension and not sensor.cold_junction:
            channel.to_signal = sensor.signal
        elif record.kind == "callendar-van-dusen":
            nominal = _NOMINAL_OHMS[np.argmin(np.abs(_NOMINAL_OHMS - record.coefficients[0]))]
            channel.to_signal = Platinum(float(nominal)).resistance
    ends = record._value(signal_unit.to_si(np.array(record.range)))
    channel.ranges.append((file, float(ends.min()), float(ends.max())))
    errors.apply_curve(input_, file, record)


def _match(channel: _Channel, channels: dict[str, _Channel], inputs: Mapping[str, list[Input]], errors: Errors) -> None:
    file, record = channel.records["match"]
    name = record.reference
    if not inputs.get(name) or name == channel.input.name or not isinstance(inputs[name][0].spec, ChannelSpec):
        raise InputError(f"it is matched to {quoted(name)}, which is no other channel here. {suggestion(name, inputs)}")
    partner = channels.setdefault(name, _Channel(_own_copy(inputs[name], record)))
    if partner.records.keys() - {"curve"}:
        raise InputError(f"{name} is itself matched or drifts. Match all sensors of a group to one that is neither.")
    _own_copy([partner.input], record)
    _require_same_sensor(record.reference_serial, partner.input)
    # The record keeps both raw readings, so the match still holds when either sensor gets a curve.
    own, level = (
        float(each.curve(record._unit.to_si(np.array(readings)))[0])
        for each, readings in ((channel, record.readings), (partner, record.references))
    )
    channel.offset = level - own
    shift = level - record._unit.to_si(record.readings[0])
    low, high = (record._unit.to_si(end) + shift for end in record.range)
    channel.ranges.append((file, low, high))
    if not partner.ranges:
        partner.ranges.append((file, low, high))
    errors.apply_match(channel.input, partner.input, level, file, record)


def _drift(channel: _Channel, channels: dict[str, _Channel], inputs: Mapping[str, list[Input]], errors: Errors) -> None:
    file, record = channel.records["drift"]
    drift = Drift(record)
    channel.ranges.append((file, drift.zero, drift.span))
    errors.apply_drift(channel.input, file, drift)

"""The figures of a model's run, and of its comparison with a test."""

import math
from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from analysis.arrays import Floats
from analysis.models.cases import TIME
from rigs.modelling.comparison import Agreement, Validation
from rigs.modelling.prediction import Prediction
from thermorig.report.drawing import BLUE, GREEN, GREY, ORANGE, PURPLE, RED, SKY, Picture, finish, label, panels
from thermorig.report.model_tables import labelled, number

_COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, GREY)
_MOST_PANELS, _MOST_NAMED, _MOST_COMPARED = 6, 12, 4


def prediction_figures(prediction: Prediction) -> Iterator[Picture]:
    yield _results(prediction)
    if len(prediction.totals) > 1:
        yield _totals(prediction)
    if prediction._answer.traces:
        yield _histories(prediction)


def _results(prediction: Prediction) -> Picture:
    """Against the first swept variable, with a line for each other combination; or else against time or the cases."""
    answer, names = prediction._answer, prediction._names
    defined = [name for name, x in answer.outputs.items() if np.isfinite(x).any()]
    shown = ([name for name in defined if np.nanmax(answer[name]) > np.nanmin(answer[name])] or defined)[:_MOST_PANELS]
    figure, axes = panels(max(len(shown), 1), min(max(len(shown), 1), 2), 2.0)
    numeric = [name for name in prediction._swept if prediction._cases[name][0].dtype.kind != "U"]
    shape = [*prediction._swept.values(), -1]
    is_long = answer.size > _MOST_NAMED * math.prod(prediction._swept.values())
    along = TIME if TIME in prediction._cases else numeric[0] if numeric and not is_long else None
    cases = np.arange(answer.size).reshape(shape)
    if along in numeric:
        lines = np.moveaxis(cases, list(prediction._swept).index(str(along)), -1)
        values, unit = prediction._cases[str(along)]
        x, x_label = unit.from_si(values), labelled(str(along), unit.text)
    else:
        lines = cases if is_long or along else cases.reshape(1, -1)
        x, x_label = (
            _time_axis(prediction._cases[TIME][0]) if along else (cases.ravel() % lines.shape[-1] + 1.0, "Case")
        )
    lines = lines.reshape(-1, lines.shape[-1])
    is_flagged = np.any([np.zeros(answer.size, dtype=bool), *(flag.where for flag in answer.flags)], axis=0)
    for axis, name in zip(axes, shown, strict=False):
        unit = prediction._model.outputs[name].shown
        y = unit.from_si(answer[name])
        spread = np.array([point.results[name].U95 for point in prediction.points]) if prediction._gains else 0 * y
        for colour, rows in zip(_COLOURS, lines, strict=False):
            own = set(names[rows[0]].split(", ")) & set(names[rows[-1]].split(", "))
            legend = label(", ".join(part for part in names[rows[0]].split(", ") if part in own), 40)
            if is_joined := bool(along) or is_long:
                axis.plot(x[rows], y[rows], color=colour, linewidth=1.2 if rows.size < 500 else 0.4, label=f" {legend}")
                axis.fill_between(x[rows], (y - spread)[rows], (y + spread)[rows], color=colour, alpha=0.2, linewidth=0)
            else:
                axis.errorbar(x[rows], y[rows], spread[rows], fmt="none", color=colour)
            if rows.size <= 60 or not is_joined:
                faces = ["white" if flagged else colour for flagged in is_flagged[rows]]
                axis.scatter(x[rows], y[rows], 14, faces, edgecolors=colour, zorder=3)
        axis.set(title=label(labelled(name, unit.text), 40), xlabel=label(x_label, 40))
        axis.grid(axis="y")
        axis.locator_params(axis="x", nbins=6)
        if not (along or is_long):
            _name_ticks(axis, x, names)
    if len(lines) > 1:
        _legend(figure, axes[0])
    caption = "The first results that vary." if answer.size > 1 else "The first results."
    caption += f" {len(_COLOURS)} of {len(lines)} lines are drawn." * (len(lines) > len(_COLOURS))
    caption += " Bands and bars are U95." * bool(prediction._gains)
    return finish(
        figure, "results", caption + " A hollow point fails a check." * bool(is_flagged.any() and lines.shape[1] <= 60)
    )


def _totals(prediction: Prediction) -> Picture:
    totals = prediction.totals
    shown = list(totals[0].results)[:_MOST_PANELS]
    figure, axes = panels(len(shown), min(len(shown), 2), 2.2)
    for axis, name in zip(axes, shown, strict=True):
        own = [(place, point.results[name]) for place, point in enumerate(totals, 1) if name in point.results]
        axis.errorbar(
            [x for x, _ in own], [y.value for _, y in own], [y.U95 for _, y in own], fmt="o", color=BLUE, ms=4
        )
        axis.set_title(label(labelled(name, own[0][1].unit), 40))
        axis.grid(axis="y")
        _name_ticks(axis, np.arange(1.0, len(totals) + 1), [point.name for point in totals])
    return finish(figure, "totals", "Totals over the rows, for each step of the sweep.")


def _histories(prediction: Prediction) -> Picture:
    traces = list(prediction._answer.traces.items())
    shown = [name for name in prediction._model.traces if name in traces[0][1]][:_MOST_PANELS]
    figure, axes = panels(len(shown), min(len(shown), 2), 2.0)
    longest = max(float(np.nanmax(x[TIME])) for _, x in traces)
    for axis, name in zip(axes, shown, strict=True):
        unit = prediction._model.traces[name].shown
        for colour, (case, history) in zip(_COLOURS, (x for x in traces if name in x[1]), strict=False):
            time, x_label = _time_axis(history[TIME], longest)
            axis.plot(
                time, unit.from_si(history[name]), color=colour, linewidth=1, label=f" {label(prediction._names[case])}"
            )
            axis.set(title=label(labelled(name, unit.text), 40), xlabel=x_label)
        axis.grid(axis="y")
    _legend(figure, axes[0])
    first = f", for the first {len(_COLOURS)} of {len(traces)} cases" * (len(traces) > len(_COLOURS))
    return finish(figure, "histories", f"The course in time{first}.")


def validation_figures(validation: Validation) -> Iterator[Picture]:
    for index, (name, agreement) in enumerate(list(validation.outputs.items())[:_MOST_COMPARED], 1):
        figure, (left, right) = panels(2, 2, 2.7)
        title = label(labelled(name, agreement._unit.text), 40)
        _parity(left, agreement, title)
        right.axhline(0, color="black", linewidth=0.8)
        right.set_title(f"Model less measurement, {label(labelled(name, agreement.bias.unit), 26)}")
        if agreement._samples:
            _errors_in_time(right, agreement)
            caption = "Each box is a block's mean error ± its validation uncertainty, in red where it excludes zero."
            yield _course(agreement, title, f"course-{index}")
        else:
            _errors_by_point(right, agreement)
            caption = "Bars are U95. Those of the error are the validation uncertainty, in red where they exclude zero."
        yield finish(figure, f"comparison-{index}", f"{name}: parity, and the model's error. {caption}")


def _parity(axis: Axes, agreement: Agreement, title: str) -> None:
    if samples := agreement._samples:
        axis.plot(samples["measured"], samples["model"], ".", color=BLUE, markersize=2, rasterized=True)
    for point in () if samples else agreement.points:
        x, y = point.measured, point.model
        colour = RED if point.rejected else BLUE
        axis.errorbar(x.value, y.value, y.U95, x.U95, "o", color=colour, markersize=3.5, elinewidth=0.8)
    low, high = min(axis.get_xlim()[0], axis.get_ylim()[0]), max(axis.get_xlim()[1], axis.get_ylim()[1])
    low, high = low - 0.04 * (high - low), high + 0.04 * (high - low)
    axis.plot([low, high], [low, high], color="black", linewidth=0.8, zorder=1)
    axis.set(xlim=(low, high), ylim=(low, high), xlabel="Measured", ylabel="Model", title=title)
    axis.grid()


def _errors_by_point(axis: Axes, agreement: Agreement) -> None:
    for place, point in enumerate(agreement.points, 1):
        colour = RED if point.rejected else BLUE
        axis.errorbar(place, point.error.value, point.error.U95, fmt="o", color=colour, markersize=3.5, elinewidth=0.8)
    axis.set_xlabel("Point")
    axis.grid(axis="y")
    _name_ticks(axis, np.arange(1.0, len(agreement.points) + 1), [point.name for point in agreement.points])


def _errors_in_time(axis: Axes, agreement: Agreement) -> None:
    samples = agreement._samples or {}
    time, x_label = _time_axis(samples["time"])
    axis.plot(time, samples["model"] - samples["measured"], ".", color=GREY, markersize=1.5, rasterized=True)
    for span, point in zip(_time_axis(samples["spans"], samples["time"].max())[0], agreement.points, strict=True):
        error, colour = point.error, RED if point.rejected else BLUE
        axis.fill_between(span, error.value - error.U95, error.value + error.U95, color=colour, alpha=0.2, linewidth=0)
        axis.plot(span, [error.value] * 2, color=colour, linewidth=1.2)
    axis.set_xlabel(x_label)


def _course(agreement: Agreement, title: str, name: str) -> Picture:
    samples = agreement._samples or {}
    figure, (axis,) = panels(1, 1, 2.3)
    time, x_label = _time_axis(samples["time"])
    axis.plot(time, samples["measured"], ".", color=GREY, markersize=2, label="Measured", rasterized=True)
    axis.plot(time, samples["model"], color=BLUE, linewidth=1, label="Model")
    axis.set(title=title, xlabel=x_label)
    axis.legend(markerscale=3)
    axis.grid(axis="y")
    return finish(
        figure,
        name,
        f"Model and measurement in time. The RMSE is {number(agreement.rmse, 2)} {agreement.bias.unit}".strip() + ".",
    )


def _time_axis(seconds: Floats, longest: float | None = None) -> tuple[Floats, str]:
    longest = float(np.nanmax(seconds)) if longest is None else longest
    size, unit = next((x for x in ((86400, "d"), (3600, "h"), (60, "min")) if longest > 5 * x[0]), (1, "s"))
    return seconds / size, f"Time [{unit}]"


def _name_ticks(axis: Axes, places: Floats, names: Sequence[str]) -> None:
    if len(names) <= _MOST_NAMED:
        is_crowded = sum(len(name) + 2 for name in names) > 45
        axis.set_xticks(
            places,
            [label(name, 22) for name in names],
            rotation=30 * is_crowded,
            ha="right" if is_crowded else "center",
        )
        axis.set(xlim=(0.5, len(names) + 0.5), xlabel="")


def _legend(figure: Figure, axis: Axes) -> None:
    handles, labels = axis.get_legend_handles_labels()
    figure.legend(
        handles, labels, loc="outside lower center", ncols=max(1, min(7, 100 // (max(map(len, labels), default=0) + 8)))
    )

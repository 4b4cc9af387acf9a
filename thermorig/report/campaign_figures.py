"""The figures of a campaign: results against load and date, and the trends of its sensors."""

from collections.abc import Iterator, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

from analysis.arrays import Floats, Mask
from rigs.campaign.outcome import Campaign
from rigs.campaign.table import Column
from thermorig.report.campaign_tables import step_title, title_of
from thermorig.report.drawing import BLUE, GREEN, GREY, RED, Picture, finish, house_style, label, panels

_CROWDED = 150  # points, above which marks shrink and bars fade
_MOST_TRENDS = 6


def campaign_figures(campaign: Campaign) -> list[Picture]:
    with house_style():
        return [*_results(campaign), *_trends(campaign)]


def _results(campaign: Campaign) -> Iterator[Picture]:
    table = campaign._table
    main = [table.columns[name] for name in campaign._main]
    failed = np.array([bool(row.failed) for row in table.rows], bool)
    note = "Bars are ± U95, most of which is often an error that all points share."
    note += " A red cross marks a point with a failed check." * bool(failed.any())
    load = table.columns.get(campaign.against or "")
    if load and (shown := [column for column in main if column is not load]):
        figure, axes = panels(len(shown), min(len(shown), 2), 2.0)
        _plot(axes, shown, load.value, failed)
        for panel in axes:
            panel.set_xlabel(label(title_of(load), 40))
            panel.locator_params("x", nbins=6)
        yield finish(figure, "against-load", f"The main results against {load.name}. {note}")
    if not main:
        return
    figure, axes = panels(len(main), min(len(main), 2), 1.8)
    if is_dated := np.unique(table.days[np.isfinite(table.days)]).size > 1:
        _plot(axes, main, table.days, failed)
        undated = int(np.isnan(table.days).sum())
        caption = "The main results against date." + f" Points with no date are left out: {undated}." * bool(undated)
    else:
        _plot(axes, main, np.arange(1.0, failed.size + 1), failed)
        caption = "The main results in the order of their files' names, for want of dates."
    for panel in axes:
        if is_dated:
            _date_axis(panel)
        else:
            panel.set_xlabel("Row of the table")
            panel.locator_params("x", integer=True)
    yield finish(figure, "against-date" if is_dated else "in-order", caption)


def _plot(axes: Sequence[Axes], columns: Sequence[Column], x: Floats, failed: Mask) -> None:
    is_crowded = x.size > _CROWDED
    for panel, column in zip(axes, columns, strict=True):
        for rows, colour, marker in ((~failed, BLUE, "o"), (failed, RED, "x")):
            at, value, half = x[rows], column.value[rows], column.U95[rows]
            # All the bars are one broken line, which keeps the file small.
            ends = np.column_stack([value - half, value + half, np.full(at.size, np.nan)]).ravel()
            panel.plot(np.repeat(at, 3), ends, color=colour, linewidth=0.4 if is_crowded else 0.8, alpha=0.35)
            panel.plot(at, value, marker, color=colour, markersize=1.6 if is_crowded else 3.2, zorder=3)
        panel.set_title(label(title_of(column), 44))
        panel.grid(axis="y")


def _trends(campaign: Campaign) -> Iterator[Picture]:
    judged = {name: x for name, x in campaign._tracks.items() if x.trend.limit and not x.is_confounded}
    ranked = sorted(
        judged.items(), key=lambda x: (not x[1].trend.is_flagged, -abs(x[1].trend.change) / x[1].trend.limit)
    )
    if not (shown := ranked[:_MOST_TRENDS]):
        return
    figure, axes = panels(len(shown), min(len(shown), 2 if len(shown) == 4 else 3), 1.7)
    for panel, (name, (trend, days, left, _)) in zip(axes, shown, strict=True):
        ends = np.array([days.min(), days.max()])
        line = left.mean() + trend.change * (ends - days.mean()) / np.ptp(days)
        panel.axhspan(-trend.limit, trend.limit, color=GREEN, alpha=0.12, linewidth=0)
        panel.plot(days, left - line[0], "o", color=GREY, markersize=1.4 if days.size > _CROWDED else 2.6)
        panel.plot(ends, line - line[0], color=RED if trend.is_flagged else BLUE, linewidth=1.4)
        panel.set_title(f"{label(step_title(campaign._table.columns[name]), 22)}: {trend.verdict}")
        _date_axis(panel)
    caption = "Each reading after allowing for conditions, with its trend. The band is ± the limit."
    yield finish(figure, "drift", caption + " Those that moved most are drawn." * (len(ranked) > len(shown)))


def _date_axis(panel: Axes) -> None:
    """Matplotlib's dates are days from 1970, as ours are."""
    locator = AutoDateLocator(minticks=3, maxticks=7)  # type: ignore[no-untyped-call]
    panel.xaxis.set_major_locator(locator)
    panel.xaxis.set_major_formatter(ConciseDateFormatter(locator))  # type: ignore[no-untyped-call]

"""`thermorig.write_report`."""

import json
import os
from pathlib import Path
from typing import TYPE_CHECKING

from rigs.outcome import Analysis
from thermorig.report.figures import draw_figures
from thermorig.report.folder import as_files, write_files
from thermorig.report.latex import as_latex
from thermorig.report.page import render
from thermorig.report.workbook import as_workbook
from thermorig.spreadsheets import as_csv

if TYPE_CHECKING:
    from rigs.modelling.comparison import Validation
    from rigs.modelling.fitted import Fit
    from rigs.modelling.prediction import Prediction


def write_report(result: "Analysis | Prediction | Validation | Fit", folder: str | os.PathLike[str]) -> Path:
    """Write report.html, the tables and figures/ to a folder, and return the page's path.

    An earlier report there is replaced. Any other file is left alone.
    """
    if not isinstance(result, Analysis):
        from thermorig.report.model_page import write_model_report

        return write_model_report(result, folder)
    return write_files(Path(folder), report_files(result), inputs=result.files)


def report_files(result: Analysis) -> dict[str, bytes]:
    pictures = draw_figures(result)
    tables = {
        "results.csv": as_csv(result.to_frame().reset_index()),
        "results.json": json.dumps(result.to_dict(), indent=1, allow_nan=False).encode(),
        "results.xlsx": as_workbook(result),
        "results.tex": as_latex(result),
    }
    return as_files(render(result, pictures), tables, pictures)

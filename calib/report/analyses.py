"""The analyses that the tables, the figures and the page share, each run once."""

from dataclasses import dataclass

import pandas as pd

from calib.analysis.criteria.tables import criterion, criterion_sensitivity, exceedance
from calib.analysis.pathways import pathways
from calib.analysis.validation import Validation, validation_details
from calib.inference.fit import Fit


@dataclass(frozen=True, eq=False)
class Analyses:
    """Every analyte's results under the study's own settings."""

    validation: Validation
    pathways: pd.DataFrame
    pathways_in_time: pd.DataFrame
    criteria: pd.DataFrame
    exceedance: pd.DataFrame
    sensitivity: pd.DataFrame

    def files(self) -> dict[str, pd.DataFrame]:
        """The tables that are written, by name."""
        tables = {
            "predictions": self.validation.predictions,
            "validation": self.validation.table,
            "pathways": self.pathways,
            "criteria": self.criteria,
        }
        limited = {"exceedance": self.exceedance, "criteria_sensitivity": self.sensitivity}
        return tables | (limited if len(self.criteria) else {})


def analyse(fit: Fit) -> Analyses:
    """Run them all."""
    return Analyses(
        validation_details(fit),
        pathways(fit),
        pathways(fit, at="time"),
        criterion(fit),
        exceedance(fit),
        criterion_sensitivity(fit),
    )


def own(table: pd.DataFrame, analyte: str) -> pd.DataFrame:
    """One analyte's rows."""
    return table[table["analyte"] == analyte]

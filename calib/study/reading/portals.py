"""The column names of monitoring portals, which are fixed by their formats."""

from dataclasses import replace

from calib.study.reading.codes.vocabulary import list_for
from calib.tables.names import name_key
from calib.tables.table import Table

# Each format is known by the column that holds its values or its units, which comes first.
_FORMATS = (
    # Water Quality Portal, WQX 2
    {
        "ResultMeasureValue": "value",
        "ResultMeasure/MeasureUnitCode": "unit",
        "CharacteristicName": "analyte",
        "ActivityStartDate": "date",
        "ActivityStartTime/Time": "time of day",
        "DetectionQuantitationLimitTypeName": "limit type",
        "DetectionQuantitationLimitMeasure/MeasureValue": "detection limit",
        "DetectionQuantitationLimitMeasure/MeasureUnitCode": "limit unit",
        "ResultWeightBasisText": "basis",
    },
    # Water Quality Portal, WQX 3
    {
        "Result_Measure": "value",
        "Result_MeasureUnit": "unit",
        "Result_Characteristic": "analyte",
        "Activity_StartDate": "date",
        "Activity_StartTime": "time of day",
        "DetectionLimit_TypeA": "limit type",
        "DetectionLimit_MeasureA": "detection limit",
        "DetectionLimit_MeasureUnitA": "limit unit",
        "Result_WeightBasis": "basis",
    },
    # ICES DOME
    {
        "MUNIT": "unit",
        "PARAM": "analyte",
        "SDATE": "date",
        "DETLI": "detection limit",
        "LMQNT": "loq",
    },
    # USGS samples in RDB
    {
        "result_va": "value",
        "rpt_lev_cd": "limit type",
        "rpt_lev_va": "detection limit",
    },
    {"sample_dt": "date", "sample_tm": "time of day"},
)


def _key(name: str) -> str:
    # R writes the slash as a dot.
    return name_key(name).replace("/", "")


def in_own_words(table: Table) -> Table:
    """The table with a portal's names replaced, unless another column has the new name."""
    names, written = list(table.names), {_key(header) for _, header in table.headers}
    taken = set(map(name_key, names))
    for form in _FORMATS:
        known = {_key(old): new for old, new in form.items() if name_key(new) not in taken}
        if _key(next(iter(form))) in written:
            names = [known.get(_key(name), name) for name in names]
    return replace(table, names=tuple("qualifier" if list_for(n) else n for n in names))

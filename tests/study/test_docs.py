"""The manual lists every key, and its example is a study."""

import re
from pathlib import Path

import pytest
from study.making import TISSUE, WATER, workbook

from calib import load_study
from calib.study import data_settings as schema
from calib.study import model_settings as settings
from calib.study.priors import FAMILIES, Prior

PAGE = (Path(__file__).parents[2] / "docs/study-file.md").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("heading", "keys"),
    [
        ("[units]", schema.DefaultUnits.model_fields),
        ("[sites.<name>]", schema.SiteEntry.model_fields | schema.GrowthRate.model_fields),
        ("[sites.<name>]", schema.Source.model_fields.keys() - schema.DataSettings.model_fields),
        ("[data]", schema.DataSettings.model_fields),
        ("[model]", settings.ModelSettings.model_fields),
        ("[priors]", [*settings.PARAMETERS, *FAMILIES, *Prior.model_fields]),
        ("[least_squares]", settings.Search.model_fields),
        ("[validation]", settings.ValidationSettings.model_fields),
        ("[criteria.<analyte>]", settings.CriterionSettings.model_fields),
    ],
)
def test_every_key_is_listed(heading, keys):
    section = PAGE.split(f"## `{heading}`")[1].split("\n## ")[0]
    assert [key for key in keys if f"`{key}`" not in section] == []


def test_the_example_loads(tmp_path):
    (tmp_path / "study.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", PAGE)[1])
    (tmp_path / "tissue.csv").write_text(TISSUE)
    (tmp_path / "dgt.csv").write_text(WATER)
    (tmp_path / "field.xlsx").write_bytes(workbook(SPM=[["day", "Cd"], [0, 0.2], [14, 0.3]]))
    assert load_study(tmp_path).routes("Cd") == ("water", "food")

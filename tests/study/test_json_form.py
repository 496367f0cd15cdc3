"""The study inside a saved fit."""

import json
import pickle

import pytest
from study.making import load, refused

from calib import load_study
from calib.study.json_form import study_from_json, study_to_json

# Format 1, as released. It must always open.
FORMAT_1 = """{"format": 1, "name": "old", "title": "Synthetic", "analytes": ["Cd"],
"sites": [{"name": "a", "role": "calibration", "growth": 0.01, "growth_sd": 0.002,
  "synthetic": true,
  "tissue": {"Cd": {"start": [0, 14], "end": [0, 14], "value": [0.05, 2],
                    "censored": [true, false]}},
  "exposure": {"Cd": {"water": {"knots": [0, 14], "first": [1], "last": [3]}}},
  "readings": {"Cd": {"water": {"start": [0, 14], "end": [0, 14], "value": [1, 3],
                                "censored": [false, false]}}}}],
"units": {"Cd": {"amount": "µg", "basis": "dw"}},
"options": {"model": {"error": "normal"}, "priors": {"Cd": {"ke": {"dist": "fixed", "value": 1}}}},
"findings": [{"severity": "note", "message": "A note.", "place": "w.csv", "remedy": ""}],
"checksums": {"w.csv": "00"}}"""


def awkward():
    top = '[model]\ndecay_half_life = "245 d"\nexposure_error = { water = 0.2 }'
    water = "start (h),end (h),Cd (nM)\n0,161,<0.3\n170,336,0.7\n"
    return load("hour,Cd (ng/g ww)\n0,<0.1\n335,7\n", water, top=top, site="growth = -0.01")


@pytest.mark.parametrize(
    "make", [lambda: load_study("jiulong"), lambda: load_study("jiulong-paper"), awkward]
)
@pytest.mark.parametrize(
    "copy", [lambda s: study_from_json(study_to_json(s)), lambda s: pickle.loads(pickle.dumps(s))]
)
def test_nothing_is_lost(make, copy):
    study = make()
    again = copy(study)
    assert again.to_frame().equals(study.to_frame())
    for name in ("name", "title", "analytes", "units", "options", "findings", "checksums"):
        assert getattr(again, name) == getattr(study, name)
    for site, other in zip(study.sites.values(), again.sites.values(), strict=True):
        for name in ("name", "role", "growth", "growth_sd", "synthetic"):
            assert getattr(other, name) == getattr(site, name)
        for analyte, routes in site.exposure.items():
            assert not other.tissue[analyte].value.flags.writeable
            for route, exposure in routes.items():
                for name in ("knots", "first", "last"):
                    copied = getattr(other.exposure[analyte][route], name)
                    assert copied.tolist() == getattr(exposure, name).tolist()


def test_format_1_opens():
    study = study_from_json(FORMAT_1)
    site = study.sites["a"]
    assert site.tissue["Cd"].censored.tolist() == [True, False]
    assert site.exposure["Cd"]["water"].mean(14) == 2
    assert (site.growth_sd, site.synthetic, study.units["Cd"].tissue) == (0.002, True, "µg/g dw")
    assert study.options.priors["Cd"]["ke"].value == 1


def test_newer_and_damaged_studies_are_refused():
    with refused("newer calib"):
        study_from_json(json.dumps({"format": 99}))
    with refused("damaged"):
        study_from_json(FORMAT_1[:200])

import numpy as np
import pandas as pd
import pytest
from scipy import special

from calib import InputError, Study
from calib.lab import library
from calib.study.borrowing.library import reported
from calib.study.borrowing.transfer import BETWEEN_PAPERS

CD_KU = "tan2018-c-rivularis-cd-ku-ke2001"


def study_with(priors, basis="labile", tissue_unit="ug/g dw"):
    days = [0, 7, 14, 21]
    return Study.from_frames(
        pd.DataFrame({"day": days, f"Cd ({tissue_unit})": [1, 2, 3, 3.5]}),
        water=pd.DataFrame({"day": days, "Cd (ug/L)": [0.2, 0.3, 0.2, 0.25]}),
        model={"water_basis": basis},
        priors=priors,
    )


def test_every_entry_is_complete_and_possible():
    table = library()
    assert table.id.is_unique
    assert (table[["species", "citation", "table"]] != "").all(axis=None)
    units = {
        "ku": "L/g/d",
        "ke": "1/d",
        "kf": "g/g/d",
        "ir": "g/g/d",
        "kd": "L/g",
        "ae": "",
        "b": "",
    }
    expected = table.parameter.map(units).where(table.exponent.isna(), "(µg/g/d)/(µg/L)^b")
    assert (table.unit == expected).all()
    for row in table.itertuples():
        low, high = reported(row).quantile(np.array([0.001, 0.999]))
        assert 0 <= low <= high <= (1 if row.parameter == "ae" else np.inf), row.id


@pytest.mark.parametrize(
    ("name", "printed"),
    [
        (CD_KU, {"value": 0.719}),
        ("tan2018-c-hongkongensis-zn-ku-pan2012", {"lower": 1.15, "upper": 2.40}),
        ("griscom2002-macoma-cd-ae-sediment", {"value": 0.097, "sd": 0.03}),
        ("wang1999-nereis-co-ae-coarse-intercept", {"value": 0.965, "sd": 0.012}),
        ("wang1999-nereis-cd-b", {"value": 0.776}),
        ("wang1999-nereis-zn-b", {"value": 0.603}),
        ("fisher1996-mytilus-cd-ae-field", {"value": 0.32, "lower": 0.20, "upper": 0.52}),
        ("wangfisher1999-m-edulis-se-ae-algae", {"lower": 0.15, "upper": 0.72}),
    ],
)
def test_entries_are_as_the_papers_print_them(name, printed):
    assert library().set_index("id").loc[name, list(printed)].to_dict() == printed


def test_mussel_efflux_agrees_with_the_half_lives_printed_beside_it():
    half_lives = {
        "water-laboratory": 30,
        "water-field": 54,
        "food-laboratory": 27,
        "food-field": 52,
    }
    ke = library().set_index("id").value
    found = {key: round(np.log(2) / ke[f"fisher1996-mytilus-cd-ke-{key}"]) for key in half_lives}
    assert found == half_lives


def test_search():
    found = library("MYTILUS field", analyte="cadmium", parameter="ke")
    assert sorted(found.value) == [0.0129, 0.0133]
    assert library("no such animal").empty
    with pytest.raises(InputError, match="no analyte 'Xx'"):
        library(analyte="Xx")


def test_a_labile_fraction_keeps_the_influx_and_touches_only_ku():
    before, after = (library("nereis", labile_fraction=f).set_index("id") for f in (None, 0.25))
    for name, b in (("wang1999-nereis-cd-ku", 1), ("wang1999-nereis-cd-ku-power", 0.776)):
        assert after.value[name] * (0.25 * 8) ** b == pytest.approx(before.value[name] * 8**b)
    others = before.parameter != "ku"
    pd.testing.assert_frame_equal(before[others], after[others])
    with pytest.raises(InputError, match="labile fraction is 40"):
        library(labile_fraction=40)


@pytest.mark.parametrize("parameter", ["ku", "ke", "ae", "kf", "ir", "kd"])
def test_the_widening_is_the_library_s_own_spread_between_studies(parameter):
    table = library(parameter=parameter).query("exponent.isna()")
    middle = table.value.fillna(
        pd.Series({r.Index: reported(r).quantile(0.5) for r in table.itertuples()})
    )
    scaled = special.logit(middle) if parameter == "ae" else np.log(middle)
    studies = scaled.groupby([table.analyte, table.species, table.citation, table.original]).mean()
    by_analyte = studies.groupby("analyte")
    variance = ((studies - by_analyte.transform("mean")) ** 2).sum() / (
        len(studies) - by_analyte.ngroups
    )
    assert BETWEEN_PAPERS[parameter] == round(np.sqrt(2 * variance), 1)


def test_a_study_is_warned_of_a_dissolved_ku_until_it_converts():
    plain = study_with({"ku": {"library": CD_KU}})
    assert any("DGT-labile" in finding.message for finding in plain.findings)
    converted = study_with({"ku": {"library": CD_KU, "labile_fraction": 0.5}})
    assert not any("DGT-labile" in finding.message for finding in converted.findings)
    prior = converted.options.priors["Cd"]["ku"]
    assert (prior.median, prior.sigma) == pytest.approx((1.438, BETWEEN_PAPERS["ku"]))
    assert "Tan, Zhou & Wang 2018" in prior.source


def test_a_dry_weight_ku_is_converted_for_wet_tissue():
    with pytest.raises(InputError, match="wet_to_dry"):
        study_with({"ku": {"library": CD_KU}}, "dissolved", "ug/g ww")
    study = study_with({"ku": {"library": CD_KU, "wet_to_dry": 8}}, "dissolved", "ug/g ww")
    assert study.options.priors["Cd"]["ku"].median == pytest.approx(0.719 / 8)


def test_another_metal_s_value_is_flagged():
    study = study_with({"ke": {"library": "tan2018-c-rivularis-zn-ke-ke2001"}})
    assert any("is for Zn, and is used for Cd" in finding.message for finding in study.findings)

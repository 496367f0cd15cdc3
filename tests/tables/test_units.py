"""Units, against factors worked out by hand."""

import pytest
from study.making import TISSUE, WATER, load, load_files, refused, said, tissue_of, water_of

from calib.study.output_units import Units, tissue_quantity
from calib.tables.units import quantity

CADMIUM = 112.41
BARE = "day,Cd\n0,1\n14,2\n"


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *((f"Cd ({u})", 1) for u in ("µg/L", "μg/L", "ug/l", "UG/L", "ug L-1", "µg·L⁻¹", "ppb")),
        *(
            (f"Cd ({u})", 1)
            for u in ("ng/mL", "mg/m3", "UG/DM3", "ug Cd/L", "ug per litre", "ug.L^-1")
        ),
        *((h, 1e-3) for h in ("Cd (ng/L)", "Cd [ng/L]", "Cd ng/L", "Cd_ng_L", "Cd in ng/L")),
        *((f"Cd ({u})", 1e3) for u in ("mg/L", "ppm", "ug/mL")),
        ("Cd (ug/100 mL)", 10),
        ("Cd (nM)", CADMIUM / 1000),
        ("Cd (µmol/L)", CADMIUM),
    ],
)
def test_water_units(header, factor):
    study = load(water=WATER.replace("Cd (ug/L)", header))
    assert water_of(study)[0][2] == pytest.approx(1.5 * factor, rel=1e-12)


@pytest.mark.parametrize(
    ("header", "factor", "basis"),
    [
        ("Cd [mg/kg dw]", 1, "dw"),
        ("Cd (mg kg-1 dry weight)", 1, "dw"),
        ("Cd (µg/g) d.w.", 1, "dw"),
        ("[Cd] (mg/kg DM)", 1, "dw"),
        ("Cd (nanograms/gram)", 1e-3, None),
        ("Cd (ppm)", 1, None),
        ("Cd (ppb ww)", 1e-3, "ww"),
        ("Cd (ng/g fresh weight)", 1e-3, "ww"),
        ("Cd (ug/kg)", 1e-3, None),
        ("Cd (mg/g)", 1e3, None),
        ("Cd (%)", 1e4, None),
        ("Cd (nmol/g dw)", CADMIUM / 1000, "dw"),
    ],
)
def test_tissue_units(header, factor, basis):
    study = load(TISSUE.replace("Cd (ug/g dw)", header))
    assert tissue_of(study)[1][1] == pytest.approx(2.9 * factor, rel=1e-12)
    assert study.units["Cd"] == Units("µg", basis)


@pytest.mark.parametrize(
    ("tissue", "water", "amount", "values"),
    [("nmol/g", "uM", "µmol", (0.0029, 1.5)), ("Bq/kg", "kBq/L", "Bq", (0.0029, 1500))],
)
def test_shared_moles_and_becquerels_are_kept(tissue, water, amount, values):
    study = load(TISSUE.replace("ug/g", tissue), WATER.replace("ug/L", water))
    assert study.units["Cd"].amount == amount
    assert (tissue_of(study)[1][1], water_of(study)[0][2]) == pytest.approx(values)


@pytest.mark.parametrize(
    ("unit", "cause"),
    [
        ("ug/bucket", "Unknown unit 'ug/bucket'"),
        ("furlongs", "Unknown unit 'furlongs'"),
        ("?g/L", "Unknown unit"),
        ("ppt", "per thousand or per trillion"),
        ("ug/g", "cannot be converted"),
        ("uL/L", "cannot be converted"),
        ("Bq/L", "cannot be converted"),
    ],
)
def test_unusable_units(unit, cause):
    with refused("water.csv, column 'Cd", cause):
        load(water=WATER.replace("ug/L", unit))


def test_moles_need_an_element():
    with refused("only for an element"):
        load(TISSUE.replace("Cd", "PFOS"), WATER.replace("Cd (ug/L)", "PFOS (nM)"))


def test_no_unit_is_guessed():
    with refused("column 'Cd'", "no unit", "[units]"):
        load(BARE)
    with refused("column 'time'", "no unit"):
        load(TISSUE.replace("day", "time"))


@pytest.mark.parametrize(
    ("table", "keys", "value", "warning"),
    [
        ("day,Cd (ng/g),unit\n0,1,mg/g\n14,2,mg/g\n", "", 0.002, "the unit column says mg/g"),
        ("day,Cd (ng/g)\nd,mg/g\n0,1\n14,2\n", "", 0.002, "the units row says mg/g"),
        ("day,Cd,unit\n0,1,mg/g\n14,2,mg/g\n", "", 2000, "[units] tissue says ug/g"),
        ("day,Cd (ng/g)\n0,1\n14,2\n", 'unit = "mg/g"', 0.002, "the source's unit says mg/g"),
        (f"Results in ng/g\n{BARE}", "", 2, "a skipped row says ng/g"),
        (f"Zn in ug/g and Cd in ng/g\n{BARE}", "", 2, "a skipped row says ng/g"),
        (f"Per wet weight\n{BARE}", "", 2, "a skipped row says ww"),
        ("day,Zn,Cd\n,ng/g,\n0,5,1\n14,5,2\n", "", 2, "the units row has ng/g"),
        ("day,Cd,UOM\n0,1,ng/g\n14,2,ng/g\n", "", 0.002, "from the unit column"),
        ("day,Cd\nUnits,ng/g\n0,1\n14,2\n", "", 0.002, "from the units row"),
        ("day,Cd,Bezug\n0,1,ww\n14,2,ww\n", "", 2, "weight bases are not read"),
        (BARE, 'unit = "ng/g"', 0.002, ""),
        (f"Wet season\n{BARE}", "", 2, ""),
        ("day,Cd (mg/kg)\n0,1\n14,2\n", "", 2, ""),
    ],
)
def test_precedence_and_disagreement(table, keys, value, warning):
    study = load(table, top='[units]\ntissue = "ug/g dw"', keys=keys)
    assert tissue_of(study)[1] == (14, value)
    assert warning in said(study, "warning") if warning else not said(study, "warning")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("day,Cd,unit\n0,1,ng/g\n14,2,\n", "row 3, column 'unit': This value has no unit"),
        ("day,Cd,Einheit\n0,1,ng/g\n14,2,ng/g\n", "column 'Einheit': This column holds units"),
    ],
)
def test_the_study_file_does_not_paper_over_a_tables_units(table, words):
    with refused(words):
        load(table, top='[units]\ntissue = "ug/g"')


def test_each_row_may_have_its_own_unit():
    study = load("day,analyte,value,unit\n0,Cd,950,ng/g\n14,Cd,2,mg/kg\n")
    assert tissue_of(study) == [(0, pytest.approx(0.95)), (14, 2)]


@pytest.mark.parametrize(
    ("header", "cell"),
    [("time (h)", "336"), ("hours", "336"), ("week", "2"), ("t (min)", "20160"), ("time", "336 h")],
)
def test_time_units(header, cell):
    assert tissue_of(load(f"{header},Cd (ug/g)\n{cell},2\n")) == [(14, 2)]


def test_time_units_that_disagree_are_reported():
    study = load("time (h),Cd (ug/g)\n336,2\n", top='[units]\ntime = "d"')
    assert tissue_of(study) == [(14, 2)]
    assert "read in h, although d" in said(study, "warning")
    study = load("day,hour,Cd (ug/g)\n0,6,1\n14,6,2\n")
    assert "row 3, column 'hour': This disagrees" in said(study, "warning")
    assert not said(load("day,week,Cd (ug/g)\n1,1,1\n14,2,2\n"), "warning")


def test_wet_and_dry_weight_never_mix_unasked():
    toml = (
        '[sites.a]\ntissue = "a.csv"\nwater = "w.csv"\n[sites.b]\ntissue = "b.csv"\nwater = "w.csv"'
    )
    tables = {"a": TISSUE, "b": TISSUE.replace("dw", "ww"), "w": WATER}
    with refused("b.csv", "wet_to_dry"):
        load_files(toml, **tables)
    study = load_files("[data]\nwet_to_dry = 8\n" + toml, **tables)
    assert study.units["Cd"].basis == "dw"
    assert tissue_of(study, site="a")[2] == (14, 10.5)
    assert tissue_of(study, site="b")[2] == (14, 84)
    with refused("b.csv", "do not say dw or ww"):
        load_files(toml, **tables | {"b": TISSUE.replace(" dw", "")})


def test_wet_food_is_converted_only_by_its_own_ratio():
    food = "day,Cd (ug/g ww)\n0,1\n14,2\n"
    study = load(top="[data]\nwet_to_dry = 8", site='food = "food.csv"', food=food)
    assert water_of(study, route="food")[1][2] == 2
    assert "per gram ww" in said(study, "warning")
    study = load(site='food = { file = "food.csv", wet_to_dry = 5 }', food=food)
    assert water_of(study, route="food")[1][2] == 10


def test_quantities():
    assert quantity("1800 L/kg", "L/g", place="kd") == 1.8
    assert quantity("36 h", "d", place="harvest") == pytest.approx(1.5)
    dry = Units("µg", "dw")
    assert tissue_quantity("2 mg/kg ww", dry, place="", analyte="Cd", wet_to_dry=8) == 16
    with refused("wet_to_dry"):
        tissue_quantity("2 mg/kg ww", dry, place="", analyte="Cd")
    with refused("kd", "no unit"):
        quantity("1800", "L/g", place="kd")
    with refused("1800 or 1.800"):
        quantity("1,800 L/kg", "L/g", place="kd")

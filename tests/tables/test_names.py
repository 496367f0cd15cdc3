"""Analytes, sites and the choice of rows."""

import pytest
from study.making import TISSUE, WATER, load, load_files, refused, said, tissue_of, water_of

UNITS = '[units]\ntime = "d"\ntissue = "ug/g"\nwater = "ug/L"\nfood = "ug/g"\n'


def sites(*names, extra=""):
    return "".join(f'[sites."{n}"]\ntissue = "t.csv"\nwater = "w.csv"\n{extra}\n' for n in names)


@pytest.mark.parametrize("name", ["Cu", "CU", " cu ", "Copper", "COPPER", "DGT_Cu", "SS_Cu"])
def test_names_of_one_element(name):
    study = load(TISSUE.replace("Cd", "copper"), WATER.replace("Cd", name))
    assert study.analytes == ("Cu",)
    assert water_of(study, "Cu") == [(0, 7, 1.5), (7, 14, 0.25)]


@pytest.mark.parametrize("name", ["PCB 153", "benzo[a]pyrene", "Cr(VI)", "PFOS", "65Zn"])
def test_other_chemicals_keep_their_names(name):
    study = load(TISSUE.replace("Cd", name), WATER.replace("Cd", name.lower()))
    assert study.analytes == (name,)


@pytest.mark.parametrize("name", ["day", "Days", " DAY ", "t (d)", "Time [days]", "time_d"])
def test_names_of_time(name):
    assert tissue_of(load(TISSUE.replace("day", name))) == [(0, 0.95), (3, 2.9), (14, 10.5)]


def test_a_dropped_analyte_is_reported():
    tissue = "day,Cd (ug/g),Zn (ug/g)\n0,1,10\n14,2,20\n"
    study = load(tissue)
    assert study.analytes == ("Cd",)
    assert "(Zn): Left out, for lack of values in water.csv" in said(study, "warning")
    with refused("Zn", "Cannot be used"):
        load(tissue, top='analytes = ["Cd", "Zn"]')
    with refused("No table has Pb"):
        load(tissue, top='analytes = ["lead"]')


def test_one_table_serves_several_sites():
    tissue = "Site,day,Cd (ug/g)\nUp stream,0,1\nB,0,5\nupstream,14,2\nb,14,6\nC,14,9\n"
    study = load_files(sites("upstream", "B"), t=tissue, w=WATER)
    assert tissue_of(study, site="upstream") == [(0, 1), (14, 2)]
    assert tissue_of(study, site="B") == [(0, 5), (14, 6)]
    assert "Rows for C belong to no site" in said(study, "warning")
    with refused("No row is for 'D'"):
        load_files(sites("D"), t=tissue, w=WATER)
    with refused("row 3, column 'Site'", "merged cells"):
        load_files(sites("B"), t=tissue.replace("\nB,", "\n,"), w=WATER)


def test_sites_named_by_number_stay_apart():
    tissue = "site,day,Cd (ug/g)\n2.5,0,1\n2.5,14,2\n25,0,3\n25,14,4\n"
    study = load_files(sites("2.5", "25"), t=tissue, w=WATER)
    assert tissue_of(study, site="2.5") == [(0, 1), (14, 2)]
    assert tissue_of(study, site="25") == [(0, 3), (14, 4)]


def test_groups_are_chosen_or_reported_as_pooled():
    tissue = "organ,day,Cd (ug/g)\ngill,0,1\ngill,14,2\ngut,0,3\ngut,14,4\n"
    assert tissue_of(load(tissue, keys='where = { organ = "Gut" }')) == [(0, 3), (14, 4)]
    assert "gill, gut are pooled" in said(load(tissue), "warning")


@pytest.mark.parametrize(
    "table",
    [
        "day,Cu,DGT_Cu,SS_Cu\n0,1,3,5\n14,2,4,6\n",
        "day,analyte,value\n0,Cu,1\n14,Cu,2\n0,DGT_Cu,3\n14,DGT_Cu,4\n0,SS_Cu,5\n14,SS_Cu,6\n",
        "day,medium,Cu\n0,tissue,1\n14,tissue,2\n0,water,3\n14,water,4\n0,food,5\n14,food,6\n",
    ],
)
def test_one_table_holds_every_medium(table):
    toml = UNITS + '[sites.site1]\ntissue = "t.csv"\nwater = "t.csv"\nfood = "t.csv"'
    study = load_files(toml, t=table)
    assert tissue_of(study, "Cu") == [(0, 1), (14, 2)]
    assert water_of(study, "Cu") == [(0, 0, 3), (14, 14, 4)]
    assert water_of(study, "Cu", route="food") == [(0, 0, 5), (14, 14, 6)]


def test_another_mediums_column_does_not_fill_a_gap():
    table = "day,Cu,Cd,DGT_Cu\n0,1,7,3\n14,2,8,4\n"
    toml = UNITS + '[sites.site1]\ntissue = "t.csv"\nwater = "t.csv"'
    assert load_files(toml, t=table).analytes == ("Cu",)
    with refused("same cells are read as both tissue and water"):
        load_files(toml, t="day,Cu\n0,1\n14,2\n")


def test_a_lone_value_column_takes_the_listed_name():
    study = load(TISSUE.replace("Cd", "conc"), WATER.replace("Cd", "value"), top='analytes=["BaP"]')
    assert tissue_of(study, "BaP") == [(0, 0.95), (3, 2.9), (14, 10.5)]


@pytest.mark.parametrize("routes", [["food"], ["sediment", "porewater"], ["water", "sediment"]])
def test_any_subset_of_routes(routes):
    lines = "".join(f'{route} = "w.csv"\n' for route in routes)
    study = load_files(
        f'[sites.a]\ntissue = "t.csv"\n{lines}', t=TISSUE, w=WATER.replace("ug/L", "ppm")
    )
    assert study.routes("Cd") == tuple(routes)
    for route in routes:
        assert water_of(study, site="a", route=route)[0][2] == (1500 if "water" in route else 1.5)


def test_sites_must_share_their_routes():
    with refused("differ in routes: food"):
        load_files(sites("a") + sites("b", extra='food = "t2.csv"'), t=TISSUE, w=WATER, t2=TISSUE)

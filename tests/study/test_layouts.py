"""Further synthetic layouts, and the settings that choose rows."""

import pytest
from study.making import load, refused, said, tissue_of, values_of, water_of

from calib import InputError

CD = 'analytes = ["Cd"]'
UNITS = f'{CD}\n[units]\ntissue = "ug/g dw"\ntime = "d"'
FOUR = [(0, 0.8), (0, 1), (10, 2.4), (10, 2.6)]


@pytest.mark.parametrize(
    "table",
    [
        "eläin,0,10|1,0.8,2.4|2,1,2.6",
        ",pv 0,pv 10|Cd (ug/g dw),0.8,2.4|Cd (ug/g dw),1,2.6|Zn (ug/g dw),5,6",
        "id,Cd 0 h,Cd 240 h|a,0.8,2.4|b,1,2.6",
        "metal,Day 0,Day 0,Day 10,Day 10|Cd,0.8,1,2.4,2.6",
        "day,A,B|0,0.8,1|10,2.4,2.6",
        "day,Cd,Cd|0,0.8,1|10,2.4,2.6",
        "day,Cd 1,Cd 2,Zn 1,Zn 2|0,0.8,1,7,8|10,2.4,2.6,9,9",
        "day,Cd ww,Cd dw|0,0.1,0.8|0,0.1,1|10,0.3,2.4|10,0.3,2.6",
        "day,value,basis|0,0.1,W|0,0.8,D|0,0.1,W|0,1,D|10,0.3,W|10,2.4,D|10,0.3,W|10,2.6,D",
        "day,Cd111(KED),65Zn|0,0.8,1|0,1,1|10,2.4,2|10,2.6,2",
        "day,Cd 228.802|0,0.8|0,1|10,2.4|10,2.6",
        "day,Cd|0,0.8|0,1|平均,0.9|标准差,0.141|10,2.4|10,2.6|平均,2.5|标准差,0.141",
        "day,Cd|0,0.8|0,1|0,0.9|0,0.141|10,2.4|10,2.6|10,2.5|10,0.141",
        "day,id,Cd|0,a1,0.8|0,a2,1|,x̄,0.9|,s,0.141|10,a3,2.4|10,a4,2.6|,x̄,2.5|,s,0.141",
        "day,id,Cd|0,1,0.8|0,2,1|10,1,2.4|10,2,2.6|0,ka,0.9|10,ka,2.5",
        "day,id,Cd|0,1,0.8|0,2,1|10,1,2.4|10,2,2.6|10,ka,2.5",
        "id,day,Cd|a1,0,0.8|a2,0,1|a3,10,2.4|a4,10,2.6|ka,,1.7|kh,,0.93",
        "agency_cd\tt\tresult_va|5s\t10n\t12n|USGS\t0\t0.8|USGS\t0\t1|USGS\t10\t2.4|USGS\t10\t2.6",
        "day,sample,Cd|0,a,0.8|0,b,1|0,Blank 2,0.1|10,c,2.4|10,d,2.6",
    ],
)
def test_layout(table):
    study = load(table.replace("|", "\n"), top=UNITS)
    assert values_of(study) == FOUR and not said(study, "warning")


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("day,111Cd,114Cd|0,1,1|10,2,2", ["any of 111Cd, 114Cd", '111Cd = "Cd"']),
        ("metal,Day 0,Day 7|Zn,1,2|Cd,1,noin 2", ["row 3, column 'Day 7'", "not a number"]),
        ("day,109Cd|0,1|10,2", ["Cannot be used"]),
        ("aika,PCB28,PCB52|0,1,1|10,2,2", ["no column of elapsed time"]),
        ("day,Cd|0,0.95|3,2.9|14,10.5|7,kadonnut", ["row 5", "not a number"]),
    ],
)
def test_what_is_not_guessed(table, words):
    with refused(*words):
        load(table.replace("|", "\n"), top=UNITS)


@pytest.mark.parametrize(
    ("table", "words"),
    [
        ("day,annos 1,annos 2|0,0.8,0.9|7,2.4,22|14,3.5,31", "read as replicates, but differ"),
        ("day,Cd|0,1|0,2|0,1.5|7,3|7,4|7,3.5|14,5|14,7|14,6", "row 4, 7, 10 is the mean"),
        ("day,Cd|0,0.8|7,2.4|7,2.2|7,0.02|14,3", "row 5 is over 30 times lower"),
        ("unit,Day 0,Day 7,Day 14|ug/g,1,2,3|ug/g,90,140,170", "Row 2, 3 are pooled"),
        ("day,Cd|0,0.8|5,1.9|10,2.9|0,2.9|5,2.1|10,1.5", "row 5: Time seems to be counted"),
    ],
)
def test_what_may_be_wrong(table, words):
    assert words in said(load(table.replace("|", "\n"), top=UNITS), "warning")


def test_a_fraction_named_total_is_no_summary():
    water = "jae,day,Cd (ug/L)\n0.45 um,0,1\n0.45 um,14,1.3\nTotal,0,4\nTotal,14,5\n"
    study = load(water=water, water_keys='where = { jae = "Total" }')
    assert values_of(study, "water") == [(0, 4), (14, 5)]


def test_an_isotope_that_is_asked_for_keeps_its_name():
    tissue = "day,111Cd [He] (ug/g)\n0,1\n14,2\n"
    water = "start (d),end (d),111Cd [He] (ug/L)\n0,14,1\n"
    assert load(tissue, water, top='analytes = ["111Cd [He]"]').analytes == ("111Cd [He]",)


def test_signs_go_to_the_values_that_they_stand_before():
    tissue = "day,,Cd (ug/g),,Zn (ug/g)\n0,<,0.5,,3\n14,,2.4,<,2\n"
    study = load(tissue, "start (d),end (d),Cd (ug/L),Zn (ug/L)\n0,14,1,1\n")
    assert values_of(study) == [(0, "<0.5"), (14, 2.4), (0, 3), (14, "<2")]


@pytest.mark.parametrize("clocks", [("00:00", "06:00"), ("0000", "0600"), ("0h00", "6h00")])
def test_times_of_day(clocks):
    water = "date,kello,Cd (ug/L)\n2024-05-01,{},1\n2024-05-15,{},2\n".format(*clocks)
    assert values_of(load(water=water, site="start = 2024-05-01"), "water") == [(0, 1), (14.25, 2)]


def test_water_quality_portal():
    water = (
        "ActivityTypeCode,ActivityStartDate,ActivityStartTime/Time,ResultDetectionConditionText,"
        "CharacteristicName,ResultMeasureValue,ResultMeasure/MeasureUnitCode,"
        "DetectionQuantitationLimitTypeName,DetectionQuantitationLimitMeasure/MeasureValue,"
        "DetectionQuantitationLimitMeasure/MeasureUnitCode\n"
        "Sample-Routine,2024-05-01,00:00:00,,Cadmium,0.3,ug/l,,,\n"
        "Sample-Routine,2024-05-01,00:00:00,,pH,7.2,std units,,,\n"
        "Sample-Routine,2024-05-08,12:00:00,Not Detected,Cadmium,,,Reporting Level,30,ng/l\n"
        "Quality Control Sample-Field Blank,2024-05-08,12:05:00,,Cadmium,0.01,ug/l,,,\n"
        "Sample-Routine,2024-05-15,06:00:00,,Cadmium,0.4,ug/l,,,\n"
    )
    study = load(water=water, top=CD, site="start = 2024-05-01")
    assert values_of(study, "water") == [(0, 0.3), (7.5, "<0.03"), (14.25, 0.4)]
    assert not said(study, "warning")


def test_ices():
    tissue = (
        "STATN,DATE,Species,MATRX,PARAM,BASIS,QFLAG,Value,MUNIT,DETLI,LMQNT,UNCRT,METCU\n"
        "S1,01/05/2024,Mytilus edulis,SB,CD,D,Q,0.8,mg/kg,0.2,0.8,,\n"
        "S1,01/05/2024,Mytilus edulis,SB,DRYWT%,W,,18,%,,,,\n"
        "S1,15/05/2024,Mytilus edulis,SB,CD,D,,3500,ug/kg,200,800,20,%\n"
    )
    study = load(tissue, top=CD, site="start = 2024-05-01")
    assert values_of(study) == [(0, "<0.8"), (14, 3.5)] and not said(study, "warning")
    assert study.units["Cd"].tissue == "µg/g dw"


def test_columns_are_named_as_qualifier_limit_and_its_unit():
    water = "day,yksikkö,raja,tila,Cd (ug/L)\n0,ng/L,50,,1\n14,ng/L,50,U,\n"
    keys = 'columns = { tila = "qualifier", raja = "detection limit", "yksikkö" = "limit unit" }'
    assert values_of(load(water=water, water_keys=keys), "water") == [(0, 1), (14, "<0.05")]


def test_a_word_among_the_values_is_declared_a_non_detect():
    keys = 'below_detection = { Cd = "n.n." }, detection_limit = "0.1 ug/g"'
    assert values_of(load("day,Cd (ug/g)\n0,n.n.\n14,2\n", keys=keys)) == [(0, "<0.1"), (14, 2)]


DOSES = "day,annos,Cd (ug/g)\n0,1,0.8\n0,10,0.9\n14,1,2.4\n14,10,19\n"


def test_a_site_is_split_by_a_column():
    water = "annos,start (d),end (d),Cd (ug/L)\n1,0,14,1.1\n10,0,14,9\n"
    study = load(DOSES, water, site='split = "annos"')
    assert list(study.sites) == ["site1 1", "site1 10"] and not said(study, "warning")
    assert tissue_of(study, site="site1 10") == [(0, 0.9), (14, 19)]
    assert water_of(study, site="site1 10") == [(0, 14, 9)]
    assert "given the same exposure" in said(load(DOSES, site='split = "annos"'), "warning")


def test_rows_are_chosen_by_several_labels_or_left_out():
    table = "day,koe,Cd (ug/g)\n0,alku,1\n14,a,2\n14,b,9\n"
    for keys in ('where = { koe = ["alku", "a"] }', 'exclude = { koe = "b" }'):
        assert tissue_of(load(table, keys=keys)) == [(0, 1), (14, 2)]


def test_exposure_counts_from_each_phase():
    water = "vaihe,start (d),end (d),Cd (ug/L)\nyksi,0,7,5\nkaksi,0,7,0\n"
    keys = 'phases = { vaihe = { yksi = "0 d", kaksi = "7 d" } }'
    with pytest.raises(InputError) as caught:
        load(water=water)
    assert any(keys in finding.remedy for finding in caught.value.findings)
    assert water_of(load(water=water, water_keys=keys)) == [(0, 7, 5), (7, 14, 0)]
    with refused("kaksi has no start"):
        load(water=water, water_keys='phases = { vaihe = { yksi = "0 d" } }')


@pytest.mark.parametrize(
    "keys", ['harmless = "tnak"', 'fill_down = ["tnak"]', "exclude = { tnak = 1 }"]
)
def test_a_setting_for_a_column_that_is_not_there(keys):
    with refused("'tnak'", "Did you mean 'tank'?"):
        load("day,tank,Cd (ug/g)\n0,1,1\n14,1,2\n", keys=keys)

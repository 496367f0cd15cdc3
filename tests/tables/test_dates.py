"""Dates and times of day. Day 0 is 16 November 2013."""

import datetime as dt

import pytest
from study.making import load, refused, said, tissue_of, water_of, workbook

START = "start = 2013-11-16"


def dated(*cells):
    return "date;Cd (ug/g)\n" + "".join(f"{cell};1\n" for cell in cells)


def days(study):
    return [day for day, _ in tissue_of(study)]


@pytest.mark.parametrize(
    "form",
    [
        *("%Y-%m-%d", "%Y/%m/%d", "%Y%m%d", "%Y年%m月%d日", "%Y-%m-%dT00:00:00", "%d/%m/%Y"),
        *("%d.%m.%Y", "%d-%m-%y", "%m/%d/%Y", "%m/%d/%y", "%d-%b-%y", "%d %B %Y", "%d%b%Y"),
        *("%b %d, %Y", "%A, %B %d, %Y", "%m/%d/%Y 12:00:00 AM"),
    ],
)
def test_forms_of_dates(form):
    cells = [dt.date(2013, 11, day).strftime(form) for day in (16, 19, 30)]
    assert days(load(dated(*cells), site=START)) == [0, 3, 14]


def test_excel_dates():
    assert days(load(dated(41594, 41597.5, 41608), site=START)) == [0, 3.5, 14]
    cells = [dt.date(2013, 11, 16), dt.datetime(2013, 11, 19, 12), dt.date(2013, 11, 30)]
    book = workbook(a=[["date", "Cd (ug/g)"], *([cell, 1] for cell in cells)])
    assert days(load(book, site=START)) == [0, 3.5, 14]


@pytest.mark.parametrize("clock", ["18:00", "18:00:00", "6:00 PM", "6:00 p.m."])
def test_times_of_day(clock):
    assert days(load(dated(f"2013-11-29 {clock}"), site=START)) == [13.75]
    table = f"date,time,Cd (ug/g)\n2013-11-29,{clock},1\n"
    assert days(load(table, site="start = 2013-11-16T06:00:00")) == [13.5]


def test_a_weekday_is_not_elapsed_time():
    assert days(load("day,date,Cd (ug/g)\nSat,2013-11-30,1\n", site=START)) == [14]


def test_time_zones():
    table = dated("2013-11-29T20:00+08:00", "2013-11-29T18:00Z")
    assert days(load(table, site="start = 2013-11-16T00:00:00Z")) == [13.5, 13.75]


def test_deployed_and_retrieved():
    water = "Deployed,Retrieved,Cd (ug/L)\n16/11/2013,23/11/2013 12:00,1\n"
    water += "23/11/2013 12:00,01/12/2013,2\n"
    assert water_of(load(water=water, site=START)) == [(0, 7.5, 1), (7.5, 15, 2)]


def test_day_and_month_order_is_never_guessed():
    table, site = dated("02/01/2024", "03/01/2024"), "start = 2024-01-01"
    water = "start (d),end (d),Cd (ug/L)\n0,100,1\n"
    with refused("row 2, column 'date'", "date_order"):
        load(table, water, site=site)
    assert days(load(table, water, site=site, top='[data]\ndate_order = "day-first"')) == [1, 2]
    assert days(load(table, water, site=site, keys='date_order = "month-first"')) == [31, 60]
    with refused("sites.site1.start", "day or month first"):
        load(site='start = "02/01/2024"')


@pytest.mark.parametrize(
    ("cells", "keys", "cause"),
    [
        (["16/11/2013", "11/30/2013"], "", "day or month first"),
        (["16/11/2013"], 'date_order = "month-first"', "not a month-first date"),
        (["2013-11-31"], "", "not a date"),
        (["2013-11-20 25:00"], "", "not a date"),
        (["16 Nov"], "", "not a date"),
        (["16/11/2013", "2013-01-12"], "", "Excel swaps day and month"),
        (["2013-11-15"], "", "before day 0"),
    ],
)
def test_bad_dates(cells, keys, cause):
    with refused("tissue.csv", cause):
        load(dated(*cells), site=START, keys=keys)


def test_dates_need_a_start():
    with refused("day 0 is not known", "start = "):
        load(dated("2013-11-16"))


def test_elapsed_time_is_checked_against_dates():
    study = load("date,day,Cd (ug/g)\n2013-11-16,0,1\n2013-11-20,14,2\n", site=START)
    assert days(study) == [0, 14]
    assert "row 3, column 'date': This date disagrees" in said(study, "warning")

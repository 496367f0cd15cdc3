"""Columns added to a clean synthetic table: the harmless pass, and those that matter are named."""

import numpy as np
import pandas as pd
import pytest
from study.making import load, said

import calib

WATER = pd.DataFrame({"start (d)": [0], "end (d)": [28], "Cd (ug/L)": [1.0]})


def clean(rng):
    day = np.repeat(np.linspace(0, 28, rng.integers(3, 8)), rng.choice([4, 6]))
    level = 1 + 5 * (1 - np.exp(-0.1 * day))
    value = level * rng.lognormal(0, rng.uniform(0.05, 0.2), len(day))
    return pd.DataFrame({"day": day, "Cd (ug/g dw)": value.round(3)})


def word(rng):
    return "".join(rng.choice(list("bdfghjklmqvwxzäöü"), 6))


def harmless(rng, count):
    labels = [word(rng), word(rng)]
    return [
        np.resize(labels, count),
        rng.choice(labels, count),
        np.resize([1, 2], count),
        np.arange(count) + 1,
        [f"{labels[0]}-{n}" for n in range(count)],
        rng.lognormal(0, 0.3, count).round(2),
        [labels[0]] * count,
        [None] * count,
        rng.choice(["2024-06-03", "2024-06-04"], count),
    ]


def study_of(tissue):
    return calib.Study.from_frames(tissue, water=WATER)


@pytest.mark.parametrize("seed", range(25))
def test_harmless_columns_change_nothing_and_raise_nothing(seed):
    rng = np.random.default_rng(seed)
    table = clean(rng)
    before = study_of(table)
    for cells in harmless(rng, len(table)):
        table.insert(rng.integers(len(table.columns) + 1), word(rng), cells)
    study = study_of(table)
    pd.testing.assert_frame_equal(study.to_frame(), before.to_frame())
    assert study.findings == before.findings
    roles = study.account.query("table == 'tissue' and column != ''").role
    assert sorted(roles) == ["harmless"] * 9 + ["time", "values"]


@pytest.mark.parametrize("seed", range(25))
def test_a_column_that_splits_the_readings_is_named(seed):
    rng = np.random.default_rng(seed)
    table, name = clean(rng), word(rng)
    count, group = len(table), np.arange(len(table)) % 2
    labels = np.array([word(rng), word(rng)])[group]
    table[name] = [
        labels,
        np.array([1, 10])[group],
        [f"{label}{n}" for n, label in enumerate(labels)],
        (10.0**group * rng.uniform(0.9, 1.1, count)).round(2),
        np.where(group, labels, None),
    ][seed % 5]
    table["Cd (ug/g dw)"] *= np.where(table.day > 0, rng.uniform(2.5, 10) ** group, 1)
    table[word(rng)] = rng.choice(["a", "b", "c"], count)
    assert [finding.column for finding in study_of(table).warnings_about("Cd")] == [name]


def test_two_such_columns_do_not_hide_each_other():
    rng = np.random.default_rng(1)
    rows = (
        f"{day},{organ},{place},{level * by_organ * by_place * rng.lognormal(0, 0.1):.3f}"
        for day, level in ((0, 1), (7, 3), (14, 4))
        for organ, by_organ in (("maksa", 5), ("lihas", 1))
        for place, by_place in (("ylä", 5), ("ala", 1))
    )
    study = load("\n".join(["day,elin,asema,Cd (ug/g dw)", *rows]))
    assert [finding.column for finding in study.warnings_about("Cd")] == ["elin", "asema"]


def test_groups_sampled_a_little_apart_are_compared():
    rows = "0.25,a,1\n0.26,b,4\n7,a,3\n7.1,b,13\n13.9,a,4\n14,b,15"
    assert "'koe'" in said(load(f"day,koe,Cd (ug/g dw)\n{rows}"), "warning")


def test_readings_that_were_sorted_and_numbered_are_replicates():
    rng = np.random.default_rng(1)
    rows = (
        f"{day},{n},{value:.3f}"
        for day, count in ((0, 7), (4, 9), (7, 8), (14, 10))
        for n, value in enumerate(np.sort(rng.lognormal(day / 10, 0.4, count)), 1)
    )
    assert not said(load("\n".join(["day,nro,Cd (ug/g dw)", *rows])), "warning")


@pytest.mark.parametrize(
    ("header", "cells", "words"),
    [
        ("huom", ["", "kuollut", ""], "marks row 3 with kuollut"),
        ("huom", ["x", "x", ""], "marks row 2, 3 with x"),
        ("alle", ["1", "0", "0"], "marks just the lowest"),
        ("yksikkö", ["ng/g", "ng/g", "ng/g"], "holds units"),
        ("paino", ["ww", "ww", "ww"], "weight bases"),
    ],
)
def test_marks_and_units_are_put_to_the_user(header, cells, words):
    table = "day,Cd (ug/g dw),{}\n0,0.5,{}\n7,2,{}\n14,3,{}\n".format(header, *cells)
    assert words in said(load(table), "warning")
    assert not said(load(table, keys=f'harmless = ["{header}"]'), "warning")

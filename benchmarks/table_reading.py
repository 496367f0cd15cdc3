"""How often an extra column is put to the user, and how long a large table takes. Synthetic data.

python benchmarks/table_reading.py alarms
python benchmarks/table_reading.py harmless   # run these two in each version that is compared
python benchmarks/table_reading.py speed
"""

import sys
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd

import calib

WATER = pd.DataFrame({"start (d)": [0], "end (d)": [28], "Cd (ug/L)": [1.0]})
TISSUE = pd.DataFrame({"day": [0, 14, 28], "Cd (ug/g dw)": [1.0, 4.8, 5.7]})


def is_named(rng: np.random.Generator, times: int, each: int, scatter: float, fold: float) -> bool:
    """Two groups, with ``each`` readings of both at each time, that part after day 0."""
    day = np.repeat(np.linspace(0, 28, times), 2 * each)
    group = np.tile([0, 1], times * each)
    level = (1 + 5 * (1 - np.exp(-0.1 * day))) * np.where(day > 0, fold**group, 1)
    value = level * rng.lognormal(0, scatter, len(day))
    tissue = pd.DataFrame(
        {"day": day, "Becken": np.array(["x", "y"])[group], "Cd (ug/g dw)": value}
    )
    try:
        findings = calib.Study.from_frames(tissue, water=WATER).findings
    except calib.InputError as error:
        findings = error.findings
    return any(f.severity != "note" and "Becken" in f.place for f in findings)


def alarms(tables: int = 200) -> None:
    rng = np.random.default_rng(1)
    print("times readings scatter | share named at 1, 1.5, 2, 3 and 5-fold")
    for times, each in ((3, 1), (3, 2), (6, 3)):
        for scatter in (0.1, 0.3, 0.6):
            shares = (
                np.mean([is_named(rng, times, each, scatter, fold) for _ in range(tables)])
                for fold in (1, 1.5, 2, 3, 5)
            )
            print(times, each, scatter, "|", *(f"{share:.1%}" for share in shares), flush=True)


# Columns that have no bearing on the results. Each row draws one of the labels.
HARMLESS = {
    "sex": ["M", "F"],
    "Geschlecht": ["M", "F", "U"],
    "stage": ["A", "J"],
    "age class": ["A", "S"],
    "tank": list("ABCD"),
    "bank": ["L", "R"],
    "direction": ["U", "D"],
    "tag colour": list("RGBY"),
    "analyst": ["JB", "RH", "LT"],
    "technician": ["MS", "PK", "AL"],
    "country": ["CAN", "USA", "MEX"],
    "state": ["ND", "SD", "MT"],
    "method": ["ICP-MS", "ICP-OES"],
    "status": ["Final", "Provisional"],
    "gravid": ["Y", "N"],
    "tide": ["H", "L"],
    "weather": ["sun", "rain", "overcast"],
    "batch": [1, 2, 3],
    "length (mm)": [41.2, 38.5, 44.0, 39.9, 42.7, 40.3],
    "pH": [7.9, 8.0, 8.1, np.nan],
    "analysed": ["2020-03-02", "2020-03-09"],
    "age unit": ["d"],
    "remark": ["shell chipped", "", "", "", "", ""],
    "cage": ["c1", "c2", "c3", "c1", "c2", "c3", ""],
}


def is_questioned(rng: np.random.Generator, kind: str, name: str) -> bool:
    """A table of 18 tissue samples, or of 10 grab samples, with one such column."""
    day = np.repeat(np.linspace(0, 28, 6), 3) if kind == "tissue" else np.linspace(0, 28, 10)
    level = 1 + 5 * (1 - np.exp(-0.1 * day)) if kind == "tissue" else 1
    header = "Cd (ug/g dw)" if kind == "tissue" else "Cd (ug/L)"
    values = (level * rng.lognormal(0, 0.3, len(day))).round(3)
    table = pd.DataFrame({"day": day, header: values, name: rng.choice(HARMLESS[name], len(day))})
    tables = {"tissue": TISSUE, "water": WATER, kind: table}
    try:
        study = calib.Study.from_frames(tables["tissue"], water=tables["water"])
    except calib.InputError:
        return True
    read = study.to_frame().query("table == @kind and not censored")
    return len(read) < len(day) or any(f.severity == "warning" for f in study.findings)


def harmless(tables: int = 20) -> None:
    rng, rates = np.random.default_rng(1), {}
    for name in HARMLESS:
        kinds = ("tissue", "water")
        rates[name] = np.mean([is_questioned(rng, k, name) for k in kinds for _ in range(tables)])
        print(f"{name:12} {rates[name]:.1%}", flush=True)
    print(f"{np.mean(list(rates.values())):.1%} of {2 * tables * len(rates)} tables")


def speed(sites: int, marks: bool = False) -> float:
    """CPU seconds for a year of hourly water at each site, with two columns that are not read.

    With ``marks``, a third column raises a question, whose fixes are tried.
    """
    rng, names = np.random.default_rng(1), [f"s{n}" for n in range(sites)]

    def table(days: np.ndarray) -> pd.DataFrame:
        count = sites * len(days)
        labels = {"site": np.repeat(names, len(days)), "day": np.tile(days.round(4), sites)}
        return pd.DataFrame(
            labels | {"status": rng.choice(["final", "draft"], count), "bottle": np.arange(count)}
        )

    with tempfile.TemporaryDirectory() as folder:
        for kind, days, unit in (
            ("water", np.arange(8760) / 24, "ug/L"),
            ("tissue", np.repeat(np.arange(0.0, 365, 28), 3), "ug/g dw"),
        ):
            frame = table(days)
            for metal in ("Cd", "Zn", "Cu"):
                frame[f"{metal} ({unit})"] = rng.lognormal(0, 0.3, len(frame)).round(4)
            if marks and kind == "tissue":
                frame["remark"] = np.where(frame.index == 4, "dead", "")
            frame.to_csv(Path(folder, f"{kind}.csv"), index=False)
        entries = (f'[sites.{n}]\ntissue = "tissue.csv"\nwater = "water.csv"\n' for n in names)
        Path(folder, "study.toml").write_text("".join(entries))
        start = time.process_time()
        calib.load_study(folder)
        return time.process_time() - start


if __name__ == "__main__":
    if sys.argv[1:] == ["alarms"]:
        alarms()
    elif sys.argv[1:] == ["harmless"]:
        harmless()
    else:
        speed(1)
        for count in (5, 25):
            times = f"{speed(count):.2f} s; with a question, {speed(count, True):.2f} s"
            print(f"{count * 8760:,} rows: {times}", flush=True)

"""Carries a planned study out on synthetic animals, with an ODE solver of its own."""

import numpy as np
import pandas as pd
from scipy.integrate import solve_ivp


def level(text):
    return float(text.split()[0])


def solve(truth, site, moved, start, times):
    """The parent's and any metabolite's level. ``site`` holds a plan file's keys."""

    def k(name):
        warmth = 1 / 293.15 - 1 / (273.15 + site.get("temperature", 20))
        return truth.get(name, 0) * np.exp(truth.get(f"ta_{name}", 0) * warmth)

    def slopes(_, state, influx):
        fast, slow, formed = state
        inward, changed = k("k12") * fast - k("k21") * slow, k("km_m1") * fast
        own = influx - k("ke") * fast - inward - changed, inward, changed - k("kem_m1") * formed
        return np.array(own) - site.get("growth", 0) * state

    influx = k("ku") * level(site.get("water", "0")) + k("kf") * level(site.get("food", "0"))
    slow, times = truth.get("c0_slow_share", 0), np.asarray(times, float)
    state, found = [start * (1 - slow), start * slow, 0], np.empty((3, len(times)))
    end = times.max() + 1
    for begin, stop, rate in ((0, min(moved, end), influx), (moved, end, 0)):
        if begin < stop:
            accuracy = {"rtol": 1e-9, "atol": 1e-14, "method": "LSODA", "dense_output": True}
            piece = solve_ivp(slopes, (begin, stop), state, args=(rate,), **accuracy)
            if (inside := (times >= begin) & (times <= stop)).any():
                found[:, inside] = piece.sol(times[inside])
            state = piece.y[:, -1]
    return found[0] + found[1], found[2]


def fill_in(folder, schedule, keys, truth, rng):
    """Enter readings in a study's tissue table. With no ``rng`` they have no scatter."""
    table = pd.read_csv(folder / "tissue.csv")
    columns = table.columns[2:]
    for cage, rows in table.groupby("site"):
        site = cage.removesuffix("-moved")
        moved = schedule.loc[schedule["site"] == site, "moved"].dropna()
        stays = moved.empty or f"{cage}-moved" in set(table["site"])
        about = keys["sites"][site], np.inf if stays else float(moved.iloc[0])
        found = solve(truth, *about, level(keys["initial"]), rows["time (d)"])
        for column, values in zip(columns, found, strict=False):
            noise = rng.lognormal(0, keys["scatter"], len(rows)) if rng else 1
            table.loc[rows.index, column] = values * noise
    limit = level(keys.get("detection_limit", "1e-9"))
    table[columns] = table[columns].map(lambda y: f"{y:.8g}" if y >= limit else f"<{limit:g}")
    table.to_csv(folder / "tissue.csv", index=False)

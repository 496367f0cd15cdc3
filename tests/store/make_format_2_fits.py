"""Made tests/data/format-2 with commit e14b875, which also gave each saved fit's criterion."""

import json
import sys
from pathlib import Path

import calib

TESTS = Path(__file__).parents[1]
sys.path.append(str(TESTS))
import richer  # noqa: E402
import synthetic  # noqa: E402

DATA = TESTS / "data"
TIMES = synthetic.TIMES[::4]
LIMIT = {"Cd": {"limit": "20 ug/g dw", "kd": "1800 L/kg"}}
WATER_ONLY_LIMIT = {"Cd": {"limit": "5 ug/g dw"}}


def site(seed, ku=0.5, limit=0):
    tissue = synthetic.scattered(synthetic.curve(times=TIMES, ku=ku), 0.1, seed)
    return synthetic.site(synthetic.censor(tissue, limit), TIMES)


def studies():
    """Each study, with any earlier fit that is its prior."""
    sites = {
        name: site(i, ku) for i, (name, ku) in enumerate({"a": 0.4, "b": 0.5, "c": 0.7}.items())
    }
    yield "hierarchical", synthetic.study(sites, model={"pooling": "partial"}, criteria=LIMIT), None
    yield "non-detects", synthetic.study(site(3, limit=9), criteria=LIMIT), None
    earlier = calib.fit(synthetic.study(site(4)), progress=False)
    yield "joint-prior", synthetic.study(site(5), criteria=LIMIT), earlier
    keys = {"model": {"pools": 2}, "criteria": WATER_ONLY_LIMIT}
    yield "two-pools", richer.study(richer.site(richer.TWO_POOLS), **keys), None
    keys = {"metabolites": {"m1": "Cd"}}
    keys["criteria"] = {"Cd": WATER_ONLY_LIMIT["Cd"] | {"compound": "sum"}}
    yield "metabolites", richer.study(richer.site(richer.METABOLITE), **keys), None


def results(file):
    fit = calib.load_fit(file)
    steady, harvest = calib.criterion(fit), calib.criterion(fit, harvest="30 d")
    return {"steady state": steady["criterion"].item(), "30 d": harvest["criterion"].item()}


if __name__ == "__main__":
    for name, study, earlier in studies():
        fit = calib.fit(study, draws=50, tune=300, chains=2, prior=earlier, progress=False)
        fit.save(DATA / "format-2" / f"{name}.nc")
    files = sorted([*DATA.glob("format-*.nc"), *DATA.glob("format-2/*.nc")])
    criteria = {file.relative_to(DATA).as_posix(): results(file) for file in files}
    text = json.dumps(criteria, indent=2) + "\n"
    (DATA / "criteria-at-e14b875.json").write_text(text, encoding="utf-8")

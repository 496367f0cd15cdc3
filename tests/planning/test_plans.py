"""Whole plans. Their promises are measured at length in benchmarks/plans.py."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import tomli_w
from planning.carrying_out import fill_in
from planning.small_plans import COPPER, TANK, search, terms

import calib
from calib.inference.fit import draws_of
from calib.model.problem import take
from calib.planning.aims import aimed_at
from calib.planning.design import STAYED, Point, as_table
from calib.planning.evaluation.simulation import outcomes, simulated
from calib.planning.reading.plan_file import read_terms
from calib.report.planning import results
from calib.report.planning.study_folder import write_study

YOURS = pd.DataFrame({"site": "mudflat", "day": [0, 20, 48], "samples": 4})
TRUTH = {"ku": 1.0, "kf": 0.05, "ke": 0.04}

pytestmark = pytest.mark.usefixtures("blank_pictures")


@pytest.fixture(scope="module")
def plan():
    return calib.plan(COPPER, design=YOURS, simulations=8, progress=False)


def test_the_proposal_beats_one_site_and_keeps_its_promise(plan, tmp_path):
    fold = plan.expected.pivot(index="quantity", columns="design", values="fold")
    assert list(plan.expected)[:4] == ["design", "analyte", "quantity", "fold"]
    assert set(fold) == {"proposed", "yours", "even"} and plan.met
    assert (fold["proposed"] < fold[["even", "yours"]].min(axis=1)).all()
    budgets = np.log(plan.results.set_index("design")["fold"]).groupby("design").mean()
    assert budgets["twice"] < budgets["proposed"] < budgets["half"]

    calib.write_plan(plan, tmp_path)
    schedule, rng = pd.read_csv(tmp_path / "plan.csv"), np.random.default_rng(0)
    assert list(schedule) == ["site", "moved", "day", "samples"]
    fill_in(tmp_path / "study", schedule, COPPER, TRUTH, rng)
    study = calib.load_study(tmp_path / "study")
    assert not [finding for finding in study.findings if finding.severity == "warning"]
    found = calib.fit(study, progress=False).parameters.set_index("parameter").loc[fold.index]
    # One study's width is itself uncertain by about a third.
    assert (
        (np.log(found["upper"] / found["lower"]) / np.log(fold["proposed"])).between(0.5, 2).all()
    )

    with pytest.raises(calib.InputError, match="replace your work in tissue.csv"):
        calib.write_plan(plan, tmp_path)


def test_an_interrupted_plan_leaves_nothing(plan, tmp_path, monkeypatch):
    def stop(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(results, "write_page", stop)
    with pytest.raises(KeyboardInterrupt):
        calib.write_plan(plan, tmp_path / "out")
    assert not list(tmp_path.iterdir())
    with pytest.raises(KeyboardInterrupt):
        calib.plan(
            TANK | {"days": 6, "samples": 8},
            progress=lambda step: step.stage == "Simulating" and stop(),
        )


def test_a_seed_repeats_the_search_and_the_fits(plan):
    of = terms()
    assert search(of).best(1, 300) == search(terms()).best(1, 300)
    fits = [
        outcomes(of.subjects["Cu"], plan.designs["proposed"], 48, [3, 4], seed, False)
        for seed in (1, 1, 2)
    ]
    first, again, other = ([each.ends["ke"].tolist() for each in found] for found in fits)
    assert first == again != other


@pytest.mark.slow
def test_the_command_says_what_kind_of_site_would_meet_the_aim(cli, tmp_path):
    sites = {"<b>mud</b>": COPPER["sites"]["mudflat"]}
    keys = COPPER | {"sites": sites, "aim": ["ku"], "depuration": False, "samples": 14}
    (tmp_path / "p.toml").write_text(tomli_w.dumps(keys))
    done = cli("plan", "p.toml", "--out", "out", "--simulations", 6)
    assert done.code == 0 and "Simulating Cu, proposed design" in done.err
    page = (tmp_path / "out" / "report.html").read_text(encoding="utf-8")
    assert not re.findall(r"\w\.(?:<i>)?[A-Z][a-z]+ ", page.partition("<main")[2])
    for text in (done.out, page):
        assert "No plan was found within this budget" in text
        assert "would be met by a site with more in its water and less in its food" in text
    assert "<b>mud" not in page and page.count("<img") == 2
    assert "new site 1" in set(pd.read_csv("out/designs.csv")["site"])


def test_init_writes_a_plan_that_reads(cli, tmp_path):
    assert cli("init", "next", "--plan").code == 0
    assert read_terms(tmp_path / "next", 1).sites == ["near", "far"]
    assert cli("init", "next", "--plan").code == 2


@pytest.mark.slow
def test_a_follow_up_takes_the_pilot_as_its_truths_and_its_prior(cli, tmp_path, jiulong_fit):
    jiulong_fit.save(tmp_path / "pilot")
    assert cli("init", "next", "--plan", "--from", "pilot").code == 0
    file = tmp_path / "next" / "plan.toml"
    text = file.read_text(encoding="utf-8")
    chosen = 'analytes = ["Cd"]\naim = ["criterion", "share"]\n#'
    file.write_text(text.replace("analytes = ", chosen), encoding="utf-8")
    of, draws = read_terms(file, 1), draws_of(jiulong_fit, "Cd")
    subject = of.subjects["Cd"]
    assert of.sites == ["site1"] and set(subject.truths["ke"]) <= set(draws["ke"])
    # Without replicates, the pilot's residual variance is split between animals and samplings.
    assert {*subject.truths["sigma"], *subject.truths["sigma_time"]} <= set(
        draws["sigma"] / np.sqrt(2)
    )
    aims = aimed_at(subject, draws, 48)
    criterion = calib.criterion(jiulong_fit, analytes="Cd")["criterion"].iloc[0]
    assert np.quantile(aims["criterion"], 0.05) == pytest.approx(criterion, rel=0.01)
    water, food = draws["ku"] * 0.0894, draws["kf"] * 0.12
    assert aims["share"] == pytest.approx(water / (water + food))

    write_study(tmp_path / "study", of, search(of).best(1, 500))
    tissue = pd.read_csv(tmp_path / "study" / "tissue.csv").fillna(2.5)
    tissue.to_csv(tmp_path / "study" / "tissue.csv", index=False)
    assert calib.load_study(tmp_path / "study").options.priors_from.endswith("pilot.nc")


WARM = {"a": {"water": "12 ug/L", "temperature": 8}, "b": {"water": "3 ug/L", "temperature": 25}}


@pytest.mark.parametrize(
    ("changes", "aims"),
    [
        ({"model": {"pools": 2}}, ("ku", "ke", "k12", "k21")),
        ({"metabolites": {"m1": "Cu"}}, ("ku", "ke", "km_m1", "kem_m1")),
        ({"model": {"temperature": ["ke"]}, "sites": WARM}, ("ku", "ke", "ta_ke")),
    ],
)
def test_richer_models_are_simulated_as_an_ode_solver_has_them(changes, aims, tmp_path):
    keys = TANK | changes | {"scatter": 1e-9, "detection_limit": "1e-6 ug/g dw"}
    subject = terms(keys).subjects["Cu"]
    of = terms(keys, scatter=0.2)
    design = search(of).best(1, 400)
    assert subject.aims == aims and any(point.moved != STAYED for point in design)
    made = simulated(subject, design, 5, np.random.default_rng(0))
    truth = {name: x[5] for name, x in subject.truths.items() if x.ndim == 1}
    write_study(tmp_path / "study", of, design)
    fill_in(tmp_path / "study", as_table(design, of.sites), keys, truth, None)
    study = calib.load_study(tmp_path / "study")
    assert study.options.model == of.study.options.model
    for site in made.sites:
        for name, readings in study.sites[site.name].compounds("Cu").items():
            assert site.compounds("Cu")[name].value == pytest.approx(readings.value, rel=1e-5)
    # The folder's own exposure tables give the same curve.
    sites = [study.sites[site.name] for site in made.sites]
    values = take(subject.truths, slice(5, 6))
    values = {k: x[:, [0] * len(sites)] if x.ndim == 2 else x for k, x in values.items()}
    curve = replace(made, sites=sites).curve(values)[0]
    assert np.maximum(curve, 1e-6) == pytest.approx(made.y, rel=1e-5)


def test_tables_through_time_reach_the_study_folder(tmp_path):
    water = pd.DataFrame({"time (d)": [0, 20, 48], "Cu (ug/L)": [2, 12, 5]})
    logger = pd.DataFrame({"time (d)": [0, 24, 48], "temperature": [10, 20, 14]})
    sites = {"a/b": {"water": water, "temperature": logger}}
    of = terms(TANK, sites=sites, model={"temperature": ["ke"]})
    design = {Point(0, STAYED, 0): 2, Point(0, STAYED, 30): 2, Point(0, 30, 48): 2}
    write_study(tmp_path / "study", of, design)
    tissue = pd.read_csv(tmp_path / "study" / "tissue.csv").fillna(2.5)
    tissue.to_csv(tmp_path / "study" / "tissue.csv", index=False)
    site = calib.load_study(tmp_path / "study").sites["a/b"]
    area = 20 * 7 + 10 * (12 + 9.5) / 2
    assert site.exposure["Cu"]["water"].mean(48) == pytest.approx(area / 48, rel=1e-4)
    assert site.temperature.mean(48) == pytest.approx(16)

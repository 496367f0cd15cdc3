from concurrent.futures import ThreadPoolExecutor, wait
from itertools import combinations

import matplotlib
import numpy as np
import pandas as pd
import pytest
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from report import made_up

import calib
from calib import figures
from calib.figures import style
from calib.report.analyses import analyse
from calib.report.contents import exposure_figures, opening_figures
from calib.report.fit_page import write_report
from calib.report.images import render


def of_a_fit(fit, analyte):
    """The report's figures, through the public functions."""
    names = ("exposure", "fit", "residuals", "prior_posterior", "pairs", "traces")
    found = {name: getattr(figures, name)(fit, analyte) for name in names}
    found["validation"] = figures.validation(
        calib.validation_details(fit, analytes=analyte), analyte
    )
    found["pathways"] = figures.pathways(calib.pathways(fit, analytes=analyte, at="time"), analyte)
    if analyte in fit.study.options.criteria:
        found["exceedance"] = figures.exceedance(
            calib.exceedance(fit), calib.criterion(fit), analyte
        )
        found["sensitivity"] = figures.sensitivity(
            calib.criterion_sensitivity(fit), calib.criterion(fit), analyte
        )
    return found


def the_others(fit):
    scenario = calib.Scenario({"water": "0.5 ug/L", "food": "0.9 ug/g"}, days=180)
    prior = calib.prior_predictive(fit.study, analytes="Cd", draws=500)
    return {
        "prediction": figures.prediction(calib.predict(fit, scenario, analytes="Cd"), "Cd", 16),
        "readings": figures.readings(fit.study, "Cd"),
        "uptake": figures.uptake(fit, "Cd"),
        "prior_predictive": figures.prior_predictive(prior, fit.study, "Cd"),
        "implied_exposure": figures.implied_exposure(
            calib.implied_exposure(fit, "12 ug/g dw", analytes="Cd")
        ),
        "comparison": figures.comparison(calib.compare({"first": fit, "second": fit})),
    }


def of_all_analytes(fit):
    models = [calib.describe_model(fit, analyte) for analyte in fit.analytes]
    makers = opening_figures(fit, analyse(fit))
    makers |= {b: make for (a, b), make in exposure_figures(fit.study, models).items() if not a}
    return {name: make() for name, make in makers.items()}


def lettering(figure):
    """Every piece of text that is drawn."""
    FigureCanvasAgg(figure).draw()
    texts = [*figure.texts, *(text for key in figure.legends for text in key.get_texts())]
    for axes in figure.axes:
        texts += [axes._left_title, axes.xaxis.label, axes.yaxis.label, *axes.texts]
        for axis in (axes.xaxis, axes.yaxis):
            low, high = sorted(axis.get_view_interval())
            texts += [t.label1 for t in axis.get_major_ticks() if low <= t.get_loc() <= high]
    return [text for text in texts if text.get_visible() and text.get_text()]


def assert_legible(drawn):
    for name, figure in drawn.items():
        boxes = [(text.get_text(), text.get_window_extent()) for text in lettering(figure)]
        for text, box in boxes:
            assert all(figure.bbox.contains(*corner) for corner in box.corners()), (name, text)
        for (one, here), (other, there) in combinations(boxes, 2):
            assert not here.overlaps(there), (name, one, other)


def test_every_public_figure_is_legible(jiulong_fit):
    drawn = of_a_fit(jiulong_fit, "Cd") | the_others(jiulong_fit)
    assert {*drawn, "overview"} == set(figures.__all__)
    assert all(isinstance(figure, Figure) for figure in drawn.values())
    assert_legible(drawn)


@pytest.mark.filterwarnings("error:Glyph")
@pytest.mark.parametrize(
    "case",
    [
        "odd_names",
        pytest.param("every_option", marks=pytest.mark.slow),
        pytest.param("many_sites", marks=pytest.mark.slow),
        "tiny_values",
    ],
)
def test_nothing_is_clipped_or_overlaps(awkward_fit, case):
    fit = awkward_fit(case)
    assert_legible(of_a_fit(fit, fit.analytes[0]))
    assert_legible(of_all_analytes(fit))


def test_dollar_signs_are_not_mathematics(awkward_fit):
    title = lettering(figures.fit(awkward_fit("odd_names"), made_up.ODD_ANALYTES[0]))[0]
    # Without a font that has the character, its code point stands in.
    assert title.get_text().replace("[U+9549]", "镉") == "$a_{1$ 镉: model and measurements"
    assert not title.get_parse_math()


def test_figures_say_what_they_rest_on(small_fit, jiulong_fit):
    def said(figure):
        return " ".join(text.get_text() for text in figure.texts)

    for name, figure in of_a_fit(small_fit, "Cd").items():
        assert style.SYNTHETIC in said(figure), name
        assert (style.UNCONVERGED in said(figure)) == (name != "exposure"), name
    sound = said(figures.residuals(jiulong_fit, "Cd"))
    assert style.SYNTHETIC not in sound and style.UNCONVERGED not in sound


def test_the_fit_figure_shows_the_readings_and_the_predictions(jiulong_fit):
    axes = figures.fit(jiulong_fit, "Cd").axes[0]
    curve, points = axes.lines
    rows = calib.predict(jiulong_fit, analytes="Cd").query("site == 'site1'")
    tissue = jiulong_fit.study.sites["site1"].tissue["Cd"]
    np.testing.assert_array_equal(curve.get_xydata(), rows[["time", "median"]])
    np.testing.assert_array_equal(points.get_xydata().T, [tissue.time, tissue.value])
    tops = [band.get_xy()[:, 1].max() for band in axes.patches]
    assert tops == [rows["predictive_upper"].max(), rows["upper"].max()]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("Time (d)", "Tissue (µg/g dw)")


def test_a_log_axis_says_so(jiulong_fit):
    axes = figures.exceedance(
        calib.exceedance(jiulong_fit), calib.criterion(jiulong_fit), "Cd"
    ).axes[0]
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "linear")
    assert axes.get_xlabel().endswith("(µg/L), log scale") and "log" not in axes.get_ylabel()


def test_a_curve_that_falls_to_nothing_leaves_the_measurements_readable():
    tissue = pd.DataFrame({"day": [0, 7, 14, 28, 84], "Cd (ug/g dw)": [1, 4, 6, 3, 0.5]})
    water = pd.DataFrame({"start (d)": [0, 14], "end (d)": [14, 84], "Cd (ug/L)": [2, 0]})
    study = calib.Study.from_frames(
        sites={"a": {"tissue": tissue, "water": water}},
        priors={"ke": {"dist": "lognormal", "median": 5, "sigma": 1.5}},
    )
    table = calib.prior_predictive(study, draws=200)
    low, high = figures.prior_predictive(table, study, "Cd").axes[0].get_ylim()
    assert table["lower"].min() < 1e-100 and 1e-8 < low < 0.5 and 6 < high < 1e6


def test_global_settings_are_left_alone(small_fit, tmp_path):
    plain = write_report(small_fit, tmp_path / "plain.html").read_bytes()
    with matplotlib.rc_context({"font.size": 20, "axes.grid": True, "pdf.fonttype": 3}):
        before = dict(matplotlib.rcParams.copy().items())
        render(figures.fit(small_fit, "Cd"), ("png", "svg", "pdf"))
        same = write_report(small_fit, tmp_path / "styled.html").read_bytes() == plain
        assert dict(matplotlib.rcParams.copy().items()) == before
    assert same


@pytest.mark.slow
def test_reports_from_several_threads_leave_the_settings_alone(small_fit, tmp_path):
    """The caller goes on changing its settings meanwhile, and loses none of its changes."""
    with matplotlib.rc_context(), ThreadPoolExecutor(2) as pool:
        before = dict(matplotlib.rcParams.copy().items())
        jobs = [pool.submit(write_report, small_fit, tmp_path / f"{n}.html") for n in "ab"]
        jobs.append(pool.submit(render, figures.fit(small_fit, "Cd"), ("pdf", "svg")))
        rate = before["animation.bitrate"]
        while wait(jobs, 0.005).not_done:
            assert matplotlib.rcParams["animation.bitrate"] == rate
            matplotlib.rcParams["animation.bitrate"] = rate = rate + 1
        assert dict(matplotlib.rcParams.copy().items()) == before | {"animation.bitrate": rate}
    assert jobs[0].result().read_bytes() == jobs[1].result().read_bytes()
    assert b"/FontFile2" in jobs[2].result()["pdf"]


def test_the_opening_figures_hold_every_analyte(jiulong_fit):
    drawn = of_all_analytes(jiulong_fit)
    assert_legible(drawn)
    for name in ("fit", "pairs", "holdout", "pathways"):
        titles = [axes.get_title("left").split(":")[0] for axes in drawn[name].axes]
        assert titles == list(jiulong_fit.analytes), name
    for site, name in (("site1", "fit"), ("site2", "holdout")):
        for analyte, axes in zip(jiulong_fit.analytes, drawn[name].axes, strict=True):
            tissue = jiulong_fit.study.sites[site].tissue[analyte]
            np.testing.assert_array_equal(axes.lines[1].get_ydata(), tissue.value)
    threshold = calib.threshold_draws(jiulong_fit).values
    bar = drawn["exceedance"].axes[0].lines[2].get_xdata()
    assert bar == pytest.approx(np.quantile(threshold, [0.025, 0.975]), rel=0.05)


def test_a_figure_is_drawn_on_the_callers_axes(jiulong_fit):
    own = Figure()
    left, right = own.subplots(1, 2)
    assert figures.fit(jiulong_fit, "Cu", site="site1", ax=left) is own
    tables = calib.exceedance(jiulong_fit), calib.criterion(jiulong_fit)
    assert figures.exceedance(*tables, "Cd", ax=right) is own
    assert own.axes == [left, right] and not own.texts and not own.legends
    tissue = jiulong_fit.study.sites["site1"].tissue["Cu"]
    np.testing.assert_array_equal(left.lines[1].get_ydata(), tissue.value)
    assert right.get_ylabel() == "Probability of exceeding (%)" and right.get_legend()
    with pytest.raises(calib.InputError, match="has 3 panels"):
        figures.pairs(jiulong_fit, "Cu", ax=left)


def test_the_wrong_table_or_analyte_is_refused(jiulong_fit):
    with pytest.raises(calib.InputError, match='at="time"'):
        figures.pathways(calib.pathways(jiulong_fit, analytes="Cd"), "Cd")
    with pytest.raises(calib.InputError, match="no analyte 'Hg'"):
        figures.fit(jiulong_fit, "Hg")

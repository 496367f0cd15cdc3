import pytest
from report import made_up

from calib.report.analyses import analyse
from calib.report.fit_page import write_html


@pytest.mark.parametrize("case", ["jiulong", "odd_names", "every_option"])
def test_report_works_offline_at_any_width(browser, case, request, awkward):
    out = request.getfixturevalue("results") if case == "jiulong" else awkward(case)[1]
    assert_works(browser, out / "report.html", len(list((out / "figures").iterdir())))


def test_report_of_twenty_analytes_is_easy_to_move_around(browser, awkward, tmp_path):
    fit = made_up.quick_fit(made_up.many_analytes())
    # Borrowed figures take the same room, and spare the drawing of 160.
    files = (awkward("tiny_values")[1] / "figures").glob("*_Cd.png")
    kinds = {file.stem.removesuffix("_Cd"): {"png": file.read_bytes()} for file in files}
    images = {(name, kind): data for name in fit.analytes for kind, data in kinds.items()}
    file = write_html(tmp_path / "report.html", fit, analyse(fit), images)
    assert_works(browser, file, 160, {"PCB-120": "analyte-20"})


def test_the_first_screen_holds_the_answer_and_the_rest_opens_or_prints(browser, results):
    with browser.new_context(viewport={"width": 1366, "height": 768}) as context:
        page = context.new_page()
        page.goto((results / "report.html").as_uri())
        for first in (".headline", ".answer .flag", ".estimates"):
            box = page.locator(first).first.bounding_box()
            assert box["y"] + box["height"] <= 768
        shown = "[...document.images].filter(i => i.checkVisibility()).length"
        assert page.evaluate(shown) == 9
        assert page.locator("img").first.bounding_box()["width"] > 800
        page.locator("nav").get_by_text("Cu", exact=True).click()
        assert page.evaluate(shown) == 9 + 8
        page.emulate_media(media="print")
        assert page.evaluate(shown) == page.evaluate("document.images.length")


def assert_works(browser, file, figures, links=None):
    address, faults, requests = file.as_uri(), [], []
    links = {"Methods": "methods", "Rate constants": "answers"} | (links or {})
    with browser.new_context(offline=True) as context:
        page = context.new_page()
        page.on("console", lambda message: faults.append(message.text))
        page.on("pageerror", faults.append)
        page.on("dialog", lambda dialog: (faults.append(dialog.message), dialog.dismiss()))
        page.on("request", lambda sent: requests.append(sent.url))
        page.goto(address)
        loaded = page.evaluate("[...document.images].map(i => i.complete && i.naturalWidth > 0)")
        assert loaded == [True] * figures
        for width in (1280, 400):
            page.set_viewport_size({"width": width, "height": 800})
            assert page.evaluate("document.documentElement.scrollWidth") <= width
            for name, target in links.items():
                page.locator("nav").get_by_text(name, exact=True).click()
                assert 0 <= page.locator(f"#{target}").bounding_box()["y"] < 800
        # Paper cannot scroll, so each table must fit the printed width of A4.
        page.emulate_media(media="print")
        page.set_viewport_size({"width": 672, "height": 800})
        assert page.evaluate("document.documentElement.scrollWidth") <= 672
    assert faults == []
    assert [url for url in requests if not url.startswith("data:")] == [address]

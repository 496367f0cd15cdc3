"""A workbench of the tests' own, and a user's moves in it."""

import io
import math
import os
import shutil
import subprocess
import sys
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from urllib.parse import urlencode, urlsplit

import psutil
from openpyxl import Workbook
from playwright.sync_api import expect, sync_playwright

# A loaded machine may take this long to start PyMC and compile.
PATIENCE = 300_000
BROWSERS = ("chromium", "chromium-browser", "google-chrome", "chrome")
CHROMIUM = next(filter(None, map(shutil.which, BROWSERS)), None)
expect.set_options(timeout=PATIENCE)


@dataclass
class Server:
    root: Path
    process: subprocess.Popen
    address: str

    @property
    def port(self):
        return urlsplit(self.address).port

    @property
    def token(self):
        return self.address.rpartition("=")[2]

    def at(self, study, step):
        return f"{self.address}&{urlencode({'study': study, 'step': step})}"

    def worker(self):
        children = psutil.Process(self.process.pid).children(recursive=True)
        (found,) = (each for each in children if "spawn_main" in " ".join(each.cmdline()))
        return found


@contextmanager
def serving(root, log=None):
    command = [sys.executable, "-m", "calib", "app", str(root), "--no-browser"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=log, text=True) as process:
        try:
            yield Server(root, process, process.stdout.readline().strip())
        finally:
            process.terminate()


@contextmanager
def chromium():
    # Chromium's sandbox cannot run as root.
    root = hasattr(os, "geteuid") and os.geteuid() == 0
    with sync_playwright() as driver:
        yield driver.chromium.launch(executable_path=CHROMIUM, chromium_sandbox=not root)


def settled(page):
    """Wait until the page shows the outcome of all that was done on it."""
    expect(page.locator("#page")).to_have_attribute("aria-busy", "false")
    return page


def drawn(page):
    """Wait for the figures too."""
    for figure in settled(page).locator("figure:visible").all():
        figure.scroll_into_view_if_needed()
        expect(figure).to_have_attribute("data-state", "drawn")
    return page


def go(page, step):
    page.get_by_role("navigation").get_by_role("link", name=step).click()
    return arrived(page, step)


def arrived(page, step):
    expect(page.get_by_role("heading", level=1)).to_have_text(step)
    return settled(page)


def enter(page, label, text):
    field = page.get_by_label(label, exact=True).locator("visible=true").first
    field.fill(text)
    field.press("Enter")
    settled(page)


def press(page, name):
    """Not Undo, whose words repeat those of the button that was pressed last."""
    page.locator("main > :not(header)").get_by_role("button", name=name).first.click()
    settled(page)


def upload(page, name, data):
    page.locator("#upload").set_input_files({"name": name, "mimeType": "", "buffer": data})


def paste(page, field, text):
    """Through the browser's clipboard, with the line endings of a spreadsheet on Windows."""
    page.context.grant_permissions(["clipboard-read", "clipboard-write"])
    field.click()
    page.evaluate("text => navigator.clipboard.writeText(text)", text.replace("\n", "\r\n"))
    page.keyboard.press("ControlOrMeta+V")


def level(day, ku=0.3, ke=0.08):
    """Tissue that starts at 1, in 2 ug/L for 14 days and then in clean water."""
    kept = math.exp(-ke * min(day, 14))
    return (kept + 2 * ku / ke * (1 - kept)) * math.exp(-ke * max(day - 14, 0))


def synthetic_workbook():
    """Its column "Part" holds two organs, which no reader could choose between."""
    book = Workbook()
    book.active.title = "tissue"
    book.active.append(["day", "Part", "Cd (ug/g dw)"])
    for at, day in enumerate((0, 1, 2, 4, 7, 10, 14, 17, 21, 28, 35)):
        for part, share in (("gill", 1), ("foot", 0.1)):
            for twin in (1, 2):
                scatter = math.exp(0.12 * math.sin(7 * at + 3 * twin))
                book.active.append([day, part, round(level(day) * share * scatter, 3)])
    water = book.create_sheet("water")
    for row in (["start (d)", "end (d)", "Cd (ug/L)"], [0, 14, 2], [14, 35, 0]):
        water.append(row)
    book.save(saved := io.BytesIO())
    return saved.getvalue()


def assert_accessible(page):
    from axe_playwright_python.sync_playwright import Axe

    found = Axe().run(drawn(page)).response["violations"]
    grave = [each for each in found if each["impact"] in ("serious", "critical")]
    assert [(each["id"], each["nodes"][0]["html"]) for each in grave] == []
    assert page.evaluate("document.documentElement.scrollWidth <= innerWidth")

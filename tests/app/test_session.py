import asyncio
import json
from functools import partial
from types import SimpleNamespace

from shiny import App, reactive, ui
from shiny._connection import MockConnection

from calib.app.session import follow


def test_a_page_follows_the_disk_and_closes_quietly_while_the_server_is_busy(
    tmp_path, monkeypatch, capfd
):
    bench = SimpleNamespace(root=tmp_path, worker=SimpleNamespace(active=False, jobs={}))
    drawn = []
    monkeypatch.setattr(
        "calib.app.session.Visit", lambda *_: SimpleNamespace(study="", bench=bench)
    )
    monkeypatch.setattr("calib.app.pages.frame", lambda *_: drawn.append(len(files())) or "")

    def files():
        return list(tmp_path.iterdir())

    async def until(condition):
        async with asyncio.timeout(60):
            while not condition():
                await asyncio.sleep(0.01)

    async def visit():
        browser = MockConnection()
        session = App(ui.TagList(), partial(follow, bench))._create_session(browser)
        running = asyncio.create_task(session._run())
        browser.cause_receive(
            json.dumps({"method": "init", "data": {".clientdata_url_search": ""}})
        )
        await until(lambda: drawn)
        (tmp_path / "first").mkdir()
        await until(lambda: drawn[-1] == 1)
        async with reactive.lock():
            (tmp_path / "second").mkdir()
            await asyncio.sleep(0.3)
            browser.cause_disconnect()
            await asyncio.sleep(0.1)
        await running
        await until(lambda: len(asyncio.all_tasks()) == 1)

    asyncio.run(visit())
    assert "Traceback" not in capfd.readouterr().err

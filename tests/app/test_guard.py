"""Each guard, tried against the tests' own server. A foreign name is only ever a header's text."""

import http.client
import socket
from contextlib import closing
from urllib.parse import urlencode

import psutil
import pytest

from calib.app.uploads import LIMIT

UPGRADE = {
    "Connection": "Upgrade",
    "Upgrade": "websocket",
    "Sec-WebSocket-Version": "13",
    "Sec-WebSocket-Key": "AAAAAAAAAAAAAAAAAAAAAA==",
}


def ask(server, path="/", method="GET", cookie=True, **headers):
    if cookie:
        headers["Cookie"] = f"calib-{server.port}={server.token if cookie is True else cookie}"
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=300)) as connection:
        connection.request(method, path, headers=headers)
        response = connection.getresponse()
        response.body = response.read()
        return response


def own(server):
    return f"http://127.0.0.1:{server.port}"


def test_it_listens_on_this_machine_only(server):
    with socket.create_server(("127.0.0.1", 0)):
        if not psutil.Process().net_connections():
            pytest.skip("This system, such as Wine, does not say which process owns a socket")
    # In a virtual environment on Windows, python.exe only launches the real interpreter.
    first = psutil.Process(server.process.pid)
    found = [each for process in (first, *first.children()) for each in process.net_connections()]
    listening = [tuple(each.laddr) for each in found if each.status == psutil.CONN_LISTEN]
    assert listening == [("127.0.0.1", server.port)]


def test_the_token_buys_a_cookie_that_scripts_and_other_sites_cannot_use(server):
    response = ask(server, f"/?token={server.token}", cookie=False)
    assert response.status == 200
    assert response.getheader("set-cookie").endswith("HttpOnly; SameSite=Strict")
    assert "frame-ancestors 'none'" in response.getheader("content-security-policy")


@pytest.mark.parametrize("path", ["/", "/static/workbench.js", "/download?study={}"])
def test_every_request_needs_the_token_and_the_right_host_and_origin(server, study, path):
    path = path.format(study.name)
    assert ask(server, path).status == 200
    refused = [
        ask(server, path, cookie=False),
        ask(server, path, cookie="wrong"),
        ask(server, path + "&?"["?" not in path] + "token=%C3%A9", cookie=False),
        ask(server, path, Host=f"other.invalid:{server.port}"),
        ask(server, path, Host="127.0.0.1"),
        ask(server, path, Origin="http://other.invalid"),
        ask(server, path, Origin="http://127.0.0.1"),
        ask(server, path, Origin="null"),
        ask(server, path, **{"Sec-Fetch-Site": "same-site"}),
        ask(server, path, "POST"),
    ]
    assert {response.status for response in refused} == {403}
    assert not any(response.getheader("set-cookie") for response in refused)


def test_so_does_the_websocket(server):
    def status(**more):
        return ask(server, "/websocket/", **UPGRADE, **more).status

    assert status(Origin=own(server)) == 101
    assert status(Origin=own(server), cookie=False) == 403
    assert status(Origin="http://other.invalid") == 403
    assert status(Origin="http://other.invalid", Host="other.invalid") == 403
    assert status() == 403


@pytest.mark.parametrize(
    ("header", "status"),
    [({"Content-Length": str(LIMIT + 1)}, 413), ({"Transfer-Encoding": "chunked"}, 411)],
)
def test_an_upload_is_refused_by_its_stated_size(server, header, status):
    assert ask(server, "/session/a/upload/b", "POST", Origin=own(server), **header).status == status


@pytest.fixture(scope="module")
def beside(server):
    (folder := server.root.parent / "beside").mkdir()
    (folder / "study.toml").write_text("private")
    return folder


def fetch(server, name, file):
    return ask(server, "/download?" + urlencode({"study": name, "file": file}))


def test_nothing_outside_the_folder_can_be_downloaded(server, study, beside):
    assert fetch(server, study.name, "water.csv").body == (study / "water.csv").read_bytes()
    files = "../../beside/study.toml", beside / "study.toml", "../..", "a\0"
    refused = [fetch(server, study.name, file) for file in files]
    refused += [fetch(server, name, "study.toml") for name in ("../beside", beside)]
    refused += [ask(server, path) for path in ("/static/../server.py", "/static/..%5Cserver.py")]
    assert {response.status for response in refused} == {404}


def test_nor_through_a_link(server, study, beside, link):
    link(study / "link.csv", beside / "study.toml")
    link(study / "folder", beside)
    refused = [fetch(server, study.name, file) for file in ("link.csv", "folder")]
    refused += [fetch(server, f"{study.name}/folder", "study.toml")]
    assert {response.status for response in refused} == {404}
    whole = fetch(server, study.name, "").body
    assert b"water.csv" in whole and b"link.csv" not in whole and b"folder/study" not in whole


def test_a_page_in_a_study_is_shown_without_its_scripts(server, study):
    (study / "page.html").write_text("<p>Text</p>")
    response = ask(server, f"/download?study={study.name}&file=page.html&view=1")
    assert response.getheader("content-security-policy").startswith("sandbox;")


def test_a_port_in_use_is_said_plainly(server, cli):
    result = cli("app", "--no-browser", "--port", server.port)
    assert result.code == 2
    assert f"Port {server.port} cannot be used (another program is using it)" in result.err

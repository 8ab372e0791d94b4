import http.client
import json
import sys
from urllib.parse import urlsplit

import psutil
import pytest

import epistage.app
from epistage import limits

from support import command

TAB = {"X-Tab": "a" * 32}


def ask(server, method, path, body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(server.address).netloc, timeout=60)
    try:
        connection.request(method, path, body, headers)
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


def test_it_listens_on_loopback_alone(server):
    sockets = psutil.Process(server.pid).net_connections()
    assert [socket.laddr.ip for socket in sockets if socket.status == "LISTEN"] == ["127.0.0.1"]


@pytest.mark.parametrize(
    "headers",
    [
        {"Host": "example.com"},
        {"Host": "127.0.0.1.example.com:{port}"},
        {"Host": "example.com:{port}", "Origin": "http://example.com:{port}"},
        {"Host": "127.0.0.1:1"},
        {"Origin": "http://example.com"},
        {"Origin": "http://127.0.0.1:1"},
        {"Origin": "null"},
        {"Sec-Fetch-Site": "cross-site"},
        {"Sec-Fetch-Site": "same-site"},
    ],
)
@pytest.mark.parametrize(("method", "path"), [("GET", "/"), ("POST", "/act/show")])
def test_other_sites_and_hosts_are_refused(server, headers, method, path):
    port = urlsplit(server.address).port
    own = TAB | {"Host": f"localhost:{port}", "Origin": f"http://localhost:{port}"}
    foreign = TAB | {name: value.format(port=port) for name, value in headers.items()}
    assert ask(server, method, path, "{}", **own)[0] == 200
    assert ask(server, method, path, "{}", **foreign)[0] == 403


def test_a_form_on_another_page_cannot_act_as_it_has_no_tab(server):
    assert ask(server, "POST", "/act/example", "{}")[0] == 403


def test_the_page_may_load_nothing_from_elsewhere_nor_be_framed(server):
    policy = ask(server, "GET", "/")[2]["Content-Security-Policy"]
    assert "default-src 'none'; script-src 'self';" in policy
    assert "frame-ancestors 'none'" in policy


def test_a_large_upload_is_refused_before_it_is_read(server):
    size = {"Content-Length": str(limits.UPLOAD_BYTES + 1)}
    assert ask(server, "POST", "/upload?name=x.csv", **TAB, **size)[0] == 413


def test_an_upload_that_is_cancelled_midway_is_no_fault(server):
    """The fixture fails if the server prints one."""
    connection = http.client.HTTPConnection(urlsplit(server.address).netloc, timeout=60)
    connection.request("POST", "/upload?name=x.csv", "date,", TAB | {"Content-Length": "1000"})
    assert ask(server, "GET", "/")[0] == 200
    connection.close()
    assert "x.csv" not in ask(server, "POST", "/act/show", "{}", **TAB)[1]


@pytest.mark.parametrize("body", ["", "[]", "{", "[" * 100_000], ids=len)
def test_a_malformed_request_is_refused(server, body):
    assert ask(server, "POST", "/act/show", body, **TAB)[0] == 400


def test_a_page_cannot_name_a_model_file(server, tmp_path):
    ask(server, "POST", "/act/example", "{}", **TAB)
    typed = json.dumps({"model": str(tmp_path / "secret.toml")})
    assert "unknown model" in ask(server, "POST", "/act/fit", typed, **TAB)[1]


def test_a_closed_tab_and_the_longest_idle_are_forgotten(server):
    def has_data(number):
        return "demo.csv" in ask(server, "POST", "/act/show", "{}", **tab(number))[1]

    def tab(number):
        return {"X-Tab": f"{number:032}"}

    for number in range(limits.OPEN_TABS + 1):
        ask(server, "POST", "/act/example", "{}", **tab(number))
    ask(server, "POST", "/close", **tab(2))
    assert [has_data(number) for number in (1, 2, 0)] == [True, False, False]


def test_a_port_in_use_is_reported(server):
    outcome = command("app", "--no-browser", "--port", urlsplit(server.address).port)
    assert outcome.code == 2
    assert "cannot be used (Address already in use)" in outcome.err


def test_without_its_extra_it_says_what_to_install(monkeypatch):
    monkeypatch.setitem(sys.modules, "uvicorn", None)
    monkeypatch.delitem(sys.modules, "epistage.app.server", raising=False)
    monkeypatch.delattr(epistage.app, "server", raising=False)
    outcome = command("app")
    assert (outcome.code, 'pip install ".[app]"' in outcome.err) == (2, True)

"""Publishers by name. Downloads go only to a server that the test starts on loopback."""

import gzip
import http.server
import threading

import pytest

import epistage
from epistage import InputError, limits

from support import command

WHO_NAME = "WHO-COVID-19-global-data.csv"
WHO = b"Date_reported,Country_code,Country,WHO_region,New_cases\n" + b"".join(
    b"2020-03-%02d,NA,Namibia,AFRO,%d\n" % (day, 3 * day) for day in range(1, 20)
)
JHU = "Province/State,Country/Region,Lat,Long,1/2/20,1/3/20\n,Aland,1,2,{},{}\n"


@pytest.fixture
def server(tmp_path, monkeypatch):
    class Handler(http.server.BaseHTTPRequestHandler):
        def do_GET(self):
            found.requests.append(self.path)
            body = found.files.get(self.path[1:])
            if body is None:
                return self.send_error(404)
            self.send_response(200)
            self.send_header("Content-Length", str(len(body) + found.missing_bytes))
            self.end_headers()
            return self.wfile.write(body)

        def log_message(self, *_):
            pass

    with http.server.HTTPServer(("127.0.0.1", 0), Handler) as found:
        found.files, found.requests, found.missing_bytes = {WHO_NAME: WHO}, [], 0
        threading.Thread(target=found.serve_forever, args=(0.01,)).start()
        monkeypatch.setenv("EPISTAGE_MIRROR", f"http://127.0.0.1:{found.server_port}")
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setenv("EPISTAGE_CACHE", str(tmp_path / "cache"))
        monkeypatch.setenv("EPISTAGE_DATA", str(tmp_path / "data"))
        monkeypatch.chdir(tmp_path)
        yield found
        found.shutdown()


def test_a_download_is_made_once(server):
    first, second = epistage.read("who"), epistage.read("who")
    assert (first.publisher, first.select("NA").regions) == (
        "World Health Organization",
        ("Namibia",),
    )
    assert first.sha256 == second.sha256
    assert server.requests == [f"/{WHO_NAME}"]


def test_a_local_copy_goes_before_the_cache(server, tmp_path):
    epistage.read("who")
    (tmp_path / "data/other").mkdir(parents=True)
    (tmp_path / f"data/other/{WHO_NAME}.gz").write_bytes(
        gzip.compress(WHO.replace(b"Namibia", b"Local"))
    )
    assert epistage.read("who").regions == ("Local",)


@pytest.mark.parametrize("fault", ["404", "cut short", "not that table", "larger than the limit"])
def test_a_failed_download_leaves_nothing_and_says_where_to_put_the_file(
    server, tmp_path, monkeypatch, fault
):
    server.files = {"404": {}, "not that table": {WHO_NAME: b"<html>Moved</html>"}}.get(
        fault, server.files
    )
    server.missing_bytes = 50 * (fault == "cut short")
    if "limit" in fault:
        monkeypatch.setattr(limits, "DATA_BYTES", 100)
    with pytest.raises(InputError, match=fault) as caught:
        epistage.read("who")
    assert str(tmp_path / "cache" / "downloads" / WHO_NAME) in caught.value.hint
    assert [path for path in tmp_path.rglob("*") if path.is_file()] == []


def test_several_files_make_one_source_with_its_populations(server):
    names = {"confirmed": (9, 12), "deaths": (1, 2), "recovered": (3, 4)}
    server.files = {
        f"time_series_covid19_{n}_global.csv": JHU.format(*v).encode() for n, v in names.items()
    }
    server.files["UID_ISO_FIPS_LookUp_Table.csv"] = (
        b"iso2,iso3,Combined_Key,Population\nAL,ALA,Aland,900\n"
    )
    data = epistage.read("jhu").select("ALA")
    last = data.to_frame().set_index("date").loc["2020-01-03"]
    assert dict(zip(last.series, last.value, strict=True)) == {
        "cases": 12,
        "deaths": 2,
        "recovered": 4,
    }
    assert data.populations == {"Aland": 900}


def test_a_study_can_name_a_source(server, tmp_path):
    (tmp_path / "s.toml").write_text('[data]\nsource = "who"\n[fit]\nregion = "Namibia"')
    assert command("run", "s.toml", "--out", "r").code == 0
    assert "Namibia,cases,new,57" in (tmp_path / "r/inputs/series.csv").read_text()
    (tmp_path / "s.toml").write_text('[data]\nsource = "WHO"')
    assert 'Did you mean "who"' in command("run", "s.toml", "--out", "r").err


def test_the_compare_command(server, tmp_path):
    (tmp_path / "mine.csv").write_text("date,new_cases\n2020-03-01,3\n2020-03-02,10\n")
    outcome = command("compare", "mine.csv", "who")
    assert outcome.out.splitlines()[::2] == [
        "date,region,series,kind,first,second,difference",
        "2020-03-02,all,cases,new,10,6,-4",
    ]
    assert "agree on 1 of 2" in outcome.err
    assert "2 个数值中有 1 个一致" in command("compare", "mine.csv", "who", "--lang", "zh").err

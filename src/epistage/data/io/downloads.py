"""Publishers' files by name: from EPISTAGE_DATA, else from the cache, else downloaded."""

import contextlib
import hashlib
import io
import os
from collections.abc import Callable
from dataclasses import dataclass, replace
from pathlib import Path

from epistage import cache, limits, progress
from epistage.data.dataset import Dataset, merged
from epistage.data.io.files.formats import File, load, parse
from epistage.data.io.layouts.assembly import Part
from epistage.data.io.publishers import MAINLAND, Publisher
from epistage.data.schema import ReadOptions
from epistage.errors import InputError
from epistage.language import say

_GITHUB = "https://raw.githubusercontent.com"
_JHU = f"{_GITHUB}/CSSEGISandData/COVID-19/master/csse_covid_19_data"
_DPC = f"{_GITHUB}/pcm-dpc/COVID-19/master"
_TIMEOUT_SECONDS = 30


@dataclass(frozen=True)
class Remote:
    folder: str
    """Within EPISTAGE_DATA."""
    url: str
    mark: bytes
    """A header that the file has, and an error page does not."""

    @property
    def name(self) -> str:
        return self.url.rpartition("/")[2]


def _jhu(*parts: str) -> tuple[Remote, ...]:
    folder = f"{_JHU}/csse_covid_19_time_series"
    return tuple(
        Remote("jhu", f"{folder}/time_series_covid19_{part}.csv", b"Lat") for part in parts
    )


_LOOK_UP = Remote("jhu", f"{_JHU}/UID_ISO_FIPS_LookUp_Table.csv", b"Combined_Key")
SOURCES = {
    "jhu": (*_jhu("confirmed_global", "deaths_global", "recovered_global"), _LOOK_UP),
    "jhu-us": _jhu("confirmed_US", "deaths_US"),
    "italy": (
        Remote(
            "italy",
            f"{_DPC}/dati-andamento-nazionale/dpc-covid19-ita-andamento-nazionale.csv",
            b"totale_casi",
        ),
    ),
    "italy-regions": (
        Remote("italy", f"{_DPC}/dati-regioni/dpc-covid19-ita-regioni.csv", b"totale_casi"),
    ),
    "owid": (
        Remote(
            "other", "https://covid.ourworldindata.org/data/owid-covid-data.csv", b"total_cases"
        ),
    ),
    "who": (
        Remote("other", "https://covid19.who.int/WHO-COVID-19-global-data.csv", b"Date_reported"),
    ),
    "oxcgrt": (
        Remote(
            "oxcgrt",
            f"{_GITHUB}/OxCGRT/covid-policy-dataset/main/data/OxCGRT_compact_national_v1.csv",
            b"CountryName",
        ),
    ),
}


def is_name(source: str) -> bool:
    return source in SOURCES and not Path(source).is_file()


def read(name: str, tidy: Callable[[File], Dataset]) -> Dataset:
    files = {remote: _file(remote) for remote in SOURCES[name]}
    datasets = [tidy(file) for remote, file in files.items() if remote is not _LOOK_UP]
    if len(files) == 1:
        return datasets[0]
    parts = [
        Part(
            [
                (data.places[region], s)
                for region, all_series in data.series.items()
                for s in all_series
            ],
            data.calendar,
            Publisher(data.publisher or "", ""),
            list(data.notes),
        )
        for data in datasets
    ]
    digests = [file.sha256 for file in files.values()]
    data = merged(parts, name, hashlib.sha256("".join(digests).encode()).hexdigest(), [])
    data = replace(data, options=datasets[0].options)
    return _with_populations(data, files[_LOOK_UP]) if _LOOK_UP in files else data


def _with_populations(data: Dataset, look_up: File) -> Dataset:
    (grid,) = look_up.grids
    headers = grid.row(0)
    places = dict(data.places)
    for index in range(1, len(grid.codes)):
        row = dict(zip(headers, map(str, grid.row(index)), strict=True))
        if place := places.get(row["Combined_Key"]):
            size = float(row["Population"]) if row["Population"].isdecimal() else None
            codes = set() if place.within else {row["iso2"], row["iso3"]} - {""}
            places[place.name] = replace(place, population=size, aliases=place.aliases | codes)
    # The table gives the mainland's population under the country's name.
    for country in [name for name in places if f"{MAINLAND}, {name}" in places]:
        mainland = f"{MAINLAND}, {country}"
        places[mainland] = replace(places[mainland], population=places[country].population)
        whole = sum(place.population or 0 for place in places.values() if country in place.within)
        places[country] = replace(places[country], population=whole)
    return replace(data, places=places)


def _file(remote: Remote) -> File:
    kept = cache.folder() / "downloads" / remote.name
    for path in (*_local_copies(remote), kept):
        if path.is_file():
            return load(path, ReadOptions(), [])
    content = _download(remote, kept)
    file = parse(content, remote.name, ReadOptions(), [])
    with contextlib.suppress(OSError):
        cache.write_whole(kept, content)
    return file


def _local_copies(remote: Remote) -> list[Path]:
    """List the copies in EPISTAGE_DATA: by name, packed or not, and then the latest dated."""
    if not (root := os.environ.get("EPISTAGE_DATA")):
        return []
    folders, stem = (Path(root, remote.folder), Path(root)), Path(remote.name).stem
    exact = [folder / f"{remote.name}{end}" for folder in folders for end in ("", ".gz")]
    dated = (path for folder in folders for path in folder.glob(f"{stem}_[12][0-9][0-9][0-9]*.csv"))
    return [*exact, *sorted(dated, reverse=True)]


def _download(remote: Remote, kept: Path) -> bytes:
    """Download a file into memory, so that a failure leaves nothing behind."""
    import http.client
    import urllib.error
    import urllib.request

    mirror = os.environ.get("EPISTAGE_MIRROR")
    url = f"{mirror.rstrip('/')}/{remote.name}" if mirror else remote.url
    task = say("Downloading {file}", remote.name)
    content, limit = io.BytesIO(), limits.DATA_BYTES
    try:
        with urllib.request.urlopen(url, timeout=_TIMEOUT_SECONDS) as response:
            size = int(response.headers.get("Content-Length") or 0)
            while max(size, content.tell()) <= limit and (part := response.read(1 << 18)):
                content.write(part)
                progress.report(task, content.tell() / (size or limit))
        if max(size, content.tell()) > limit:
            raise ValueError(say("it is larger than the limit of {limit:,} bytes", limit))
        if content.tell() < size:
            raise ValueError(say("it was cut short"))
        if remote.mark not in content.getvalue().partition(b"\n")[0]:
            raise ValueError(say("what came back is not that table"))
    except (OSError, ValueError, http.client.HTTPException) as error:
        if isinstance(error, urllib.error.HTTPError):
            error.close()
        hint = say(
            "Fetch it by hand, and save it as {path},\nor as {folder}/{file} in the folder that "
            "EPISTAGE_DATA names.",
            kept,
            remote.folder,
            remote.name,
        )
        raise InputError(say("the download failed ({error})", error), url, hint) from None
    finally:
        progress.report(task, 1.0)
    return content.getvalue()

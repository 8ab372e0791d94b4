"""Publishers' layouts, known by their columns. Each says what its headers alone do not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Literal

from epistage.data.io.parsing.header_words import key
from epistage.data.io.parsing.headers import CODE, DATE, IGNORE, LABEL, REGION
from epistage.data.series import Kind


@dataclass(frozen=True)
class Publisher:
    name: str
    signature: str
    """Headers that all of its files have, with commas between."""
    columns: Mapping[str, str] = field(default_factory=dict)
    """As a user would state them, keyed like `signature`. ":total" gives only a kind."""
    kind: Kind | None = None
    """Of any series whose header does not say."""
    date_order: Literal["mdy"] | None = None

    rest: str = ""
    """If its countries are the sums of their rows: the name for a row with no province."""

    def role_of(self, header: str) -> str | None:
        return next(
            (role for listed, role in self.columns.items() if key(header) in _keys(listed)), None
        )


_JHU = {"UID,code3,Lat,Long,Long_": IGNORE, "iso2,iso3,FIPS,Combined_Key": CODE}
_DPC_TOTALS = (
    "tamponi,casi_testati,casi_da_sospetto_diagnostico,casi_da_screening,tamponi_test_molecolare,"
    "tamponi_test_antigenico_rapido"
)
_OWID_FACTS = (
    "population_density,median_age,aged_65_older,aged_70_older,gdp_per_capita,extreme_poverty,"
    "cardiovasc_death_rate,diabetes_prevalence,female_smokers,male_smokers,handwashing_facilities,"
    "hospital_beds_per_thousand,life_expectancy,human_development_index"
)
_HUB_AREAS = ",".join(f"administrative_area_level_{level}" for level in (1, 2, 3))
_HUB_KEYS = (
    "iso_numeric,administrative_area_level,key,key_local,key_numeric,key_alpha_2,key_jhu_csse,"
    "key_nuts,key_gadm,key_apple_mobility,key_google_mobility"
)

MAINLAND = "mainland"
PUBLISHERS = (
    Publisher("Johns Hopkins University", "Admin2,Combined_Key,value", _JHU, "total", "mdy"),
    Publisher(
        "Johns Hopkins University",
        "Province/State,Country/Region,Lat,value",
        _JHU,
        "total",
        "mdy",
        MAINLAND,
    ),
    Publisher(
        "Protezione Civile",
        "data,stato,totale_casi",
        {
            "deceduti": "deaths:total",
            "dimessi_guariti": "recovered:total",
            _DPC_TOTALS: ":total",
            "totale_ospedalizzati": ":current",
            "variazione_totale_positivi,ingressi_terapia_intensiva": ":new",
            "note_test,note_casi,codice_nuts_1,codice_nuts_2,sigla_provincia": IGNORE,
        },
        "current",
    ),
    Publisher(
        "Our World in Data",
        "continent,date,total_cases,new_cases_smoothed",
        {
            _OWID_FACTS: IGNORE,
            "people_vaccinated,people_fully_vaccinated": ":total",
            # Sums over a moving week, not over the time since the row before.
            "weekly_icu_admissions,weekly_hosp_admissions": ":current",
        },
        "current",
    ),
    Publisher("World Health Organization", "Date_reported,Country_code,WHO_region"),
    Publisher(
        "COVID-19 Data Hub",
        "id,confirmed,administrative_area_level_1",
        {
            _HUB_AREAS: REGION,
            _HUB_KEYS: IGNORE,
            "confirmed": "cases:total",
            "deaths,recovered,tests,vaccines,people_vaccinated,people_fully_vaccinated": ":total",
        },
        "current",
    ),
    Publisher(
        "Oxford COVID-19 Government Response Tracker",
        "CountryName,CountryCode,Date,ConfirmedCases",
        {"ConfirmedCases": "cases:total", "ConfirmedDeaths": "deaths:total"},
        "current",
    ),
    Publisher(
        "Oxford COVID-19 Government Response Tracker",
        "country_code,country_name,value",
    ),
    Publisher("Yahoo Finance", "Date,Open,High,Low,Close,Volume", {"Symbol": REGION}, "current"),
    Publisher("Investing.com", "Date,Price,Open,High,Low,Change %", {}, "current", "mdy"),
    Publisher(
        "OECD",
        "LOCATION,INDICATOR,SUBJECT,MEASURE,FREQUENCY,TIME,Value",
        {
            "INDICATOR,SUBJECT,MEASURE,FREQUENCY": LABEL,
            "TIME": DATE,
            "Value": ":current",
            "Flag Codes": IGNORE,
        },
        "current",
    ),
    Publisher("OECD", "date,Tracker (yoy)", {}, "current"),
    Publisher("FRED", "observation_date", {}, "current"),
    Publisher(
        "Google Community Mobility Reports",
        "country_region_code,sub_region_1,date",
        {"place_id": IGNORE},
        "current",
    ),
)
UNKNOWN = Publisher("", "")


def recognise(headers: list[str]) -> Publisher:
    present = {key(header) for header in headers}
    return next((known for known in PUBLISHERS if _keys(known.signature) <= present), UNKNOWN)


def _keys(listed: str) -> set[str]:
    return {key(header) for header in listed.split(",")}

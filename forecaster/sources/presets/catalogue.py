"""The presets. docs/reference/presets.md gives the reasons for their choices."""

from dataclasses import replace
from typing import Any

from forecaster.core import Period
from forecaster.core.diseases import DISEASES, Disease
from forecaster.sources.presets import dhis2
from forecaster.sources.presets.delphi import describe_delphi, request_delphi
from forecaster.sources.presets.states import STATE_FIPS
from forecaster.sources.presets.types import File, Places, Preset, TableFormat
from forecaster.sources.presets.ukhsa import describe_ukhsa
from forecaster.sources.reader import Layout, SignalLayout
from forecaster.sources.reader.diseases import OTHER

COVID, FLU, RSV = DISEASES["COVID-19"], DISEASES["influenza"], DISEASES["RSV"]
MEASLES, MPOX, DENGUE = DISEASES["measles"], DISEASES["mpox"], DISEASES["dengue"]

_GITHUB = "https://raw.githubusercontent.com/"
_JHU = _GITHUB + "CSSEGISandData/COVID-19/master/csse_covid_19_data/"
_FLUSIGHT = _GITHUB + "cdcepi/FluSight-forecast-hub/main/"
_COVID_HUB = _GITHUB + "CDCgov/covid19-forecast-hub/main/"
_RSV_HUB = _GITHUB + "CDCgov/rsv-forecast-hub/main/"
_MALAYSIA = _GITHUB + "MoH-Malaysia/covid19-public/main/"
_OWID = "https://catalog.ourworldindata.org/"

_FLUSIGHT_LICENCE = "US public domain; repository under the MIT licence"
_CDC_HUB_LICENCE = "US public domain; CC0 1.0 elsewhere"
# FluSight's rounds run from late November to May, and its files have gone unchanged for all the months between.
_FLUSIGHT_OFF_SEASON = range(5, 12)
# WHO publishes once a week, for a week that ended two to four weeks before.
_WHO_STALE_AFTER = 42

_ATLASES = "https://cdn.jsdelivr.net/npm/"
_COUNTRY_BORDERS = File(_ATLASES, "world-atlas@2/countries-110m.json")
_STATE_BORDERS = File(_ATLASES, "us-atlas@3/states-10m.json")
_COUNTY_BORDERS = File(_ATLASES, "us-atlas@3/counties-10m.json")
_LOOKUP = File(_JHU, "UID_ISO_FIPS_LookUp_Table.csv")
_US_STATES = Places(File(_FLUSIGHT, "auxiliary-data/locations.csv"), "location", "population", "location_name")
_US_POSTAL = replace(_US_STATES, key="abbreviation", aliases={"USA": "US"})
# Kosovo and Northern Cyprus are no sums. A sum without a code goes by its name, which is longer than a code.
_OWID_TOTALS = r"(?!OWID_(KOS|CYN)$).{4,}"
_HUBS = {
    _FLUSIGHT: ("FluSight", "flu"),
    _COVID_HUB: ("COVID-19 Forecast Hub", "covid"),
    _RSV_HUB: ("RSV Forecast Hub", "rsv"),
}
_ED_VISITS = "Weekly share of emergency visits that are for {}, US states"
_VIRUSES = ("covid", "flu", "rsv")


def _table(
    file: File,
    location: str | list[str],
    date: str | None,
    period: Period | None,
    signals: dict[str, SignalLayout],
    **more: Any,
) -> TableFormat:
    return TableFormat(file, Layout(location=location, date=date, period=period, signals=signals, **more))


def _new(column: str, total: str | None = None, **more: Any) -> SignalLayout:
    return SignalLayout(column=column, counts="new", cumulative_column=total, **more)


def _total(column: str | None, **more: Any) -> SignalLayout:
    return SignalLayout(column=column, counts="cumulative", **more)


_OWID_SIGNALS = {
    "cases": _new("new_cases", "total_cases", role="cases"),
    "deaths": _new("new_deaths", "total_deaths", role="deaths"),
}


def _countries(key: str) -> Places:
    return Places(_LOOKUP, key, "Population", where={"Admin2": ("",)})


def _provinces(country: str) -> Places:
    return Places(_LOOKUP, "Province_State", "Population", where={"Admin2": ("",), "Country_Region": (country,)})


def _jhu(word: str, signal: str) -> TableFormat:
    """A country is the sum of its provinces, and is unknown if one of them is."""
    file = File(_JHU, f"csse_covid_19_time_series/time_series_covid19_{word}_global.csv")
    layout = {"shape": "dates_across", "date_order": "mdy", "sum_over": "Province/State", "blank": "suppressed"}
    return _table(file, "Country/Region", None, "day", {signal: _total(None, role=signal)}, **layout)


def _jhu_us(word: str, signal: str) -> TableFormat:
    """Some rows have no FIPS code, so a county goes by its name and its state's."""
    file = File(_JHU, f"csse_covid_19_time_series/time_series_covid19_{word}_US.csv")
    signals, layout = {signal: _total(None, role=signal)}, {"shape": "dates_across", "date_order": "mdy"}
    return _table(file, ["Admin2", "Province_State"], None, "day", signals, **layout)


def _of_hub(title: str, disease: Disease, root: str, signal: str, table: TableFormat | None = None) -> Preset:
    """A US forecast hub's admissions or emergency visits.

    FluSight's are in `table`. The other hubs have a file of versions, and `table` is any that it replaced.
    """
    hub, virus = _HUBS[root]
    is_admissions = signal == "admissions"
    target = f"wk inc {virus} {'hosp' if is_admissions else 'prop ed visits'}"
    versions = _table(
        File(root, "target-data/time-series.parquet"),
        "location",
        "target_end_date",
        "week",
        {signal: _new("observation", scale=None if is_admissions else "proportion")},
        as_of="as_of",
        where={"target": target},
    )
    network = "Healthcare Safety Network" if is_admissions else "Syndromic Surveillance Program"
    return Preset(
        title,
        live=True,
        disease=disease,
        credit=f"CDC {hub}, from the National {network}",
        licence=_FLUSIGHT_LICENCE if root == _FLUSIGHT else _CDC_HUB_LICENCE,
        tables=(table if table and root == _FLUSIGHT else replace(versions, former=table),),
        places=_US_STATES,
        borders=_STATE_BORDERS,
        totals="US",
        whole="US",
        off_season=_FLUSIGHT_OFF_SEASON if root == _FLUSIGHT else range(0),
        hub_targets={signal: target},
    )


def _flusight(name: str, signals: dict[str, SignalLayout]) -> TableFormat:
    file = File(_FLUSIGHT, f"target-data/target-{name}.csv")
    return _table(file, "location", "date", "week", signals, location_name="location_name")


def _erviss(name: str, signals: dict[str, SignalLayout]) -> TableFormat:
    file = File(_GITHUB + "EU-ECDC/Respiratory_viruses_weekly_data/main/", f"data/{name}.csv")
    return _table(file, "countryname", None, "week", signals, week="yearweek", weeks="iso", where={"age": "total"})


def _by_virus(ending: str, indicator: str) -> dict[str, SignalLayout]:
    """A virus's own name in `pathogentype` marks the total of its types."""
    return {
        f"{name}_{ending}": _new("value", where={"pathogentype": virus, "indicator": indicator})
        for name, virus in (("covid", "SARS-CoV-2"), ("flu", "Influenza"), ("rsv", "RSV"))
    }


def _rki(repository: str, name: str, **more: Any) -> TableFormat:
    file, signals = (
        File(f"{_GITHUB}robert-koch-institut/{repository}/main/", name),
        {"cases": _new("Fallzahl", role="cases")},
    )
    layout = {"week": "Meldewoche", "weeks": "iso", "location_name": "Region", "where": {"Altersgruppe": "00+"}}
    return replace(_table(file, "Region_Id", None, "week", signals, **layout, **more), per_100k="Inzidenz")


def _opendengue(title: str, period: Period) -> Preset:
    """One file holds weeks, months and years, which its column `T_res` tells apart."""
    root = _GITHUB + "OpenDengue/master-repo/main/"
    former = _table(
        File(root, "data/releases/V1.3/National_extract_V1_3.zip"),
        "ISO_A0",
        "calendar_end_date",
        period,
        {"cases": _new("dengue_total", role="cases")},
        location_name="adm_0_name",
        where={"T_res": period.title()},
    )
    return Preset(
        title,
        live=False,
        disease=DENGUE,
        credit="OpenDengue, London School of Hygiene & Tropical Medicine",
        licence="CC BY 4.0",
        tables=(replace(former, file=File(root, "data/releases/V1.3.1/National_extract_V1_3_1.zip"), former=former),),
        places=_countries("iso3"),
        borders=_COUNTRY_BORDERS,
    )


PRESETS = {
    "flusight": _of_hub(
        "Weekly flu admissions, US states",
        FLU,
        _FLUSIGHT,
        "admissions",
        replace(_flusight("hospital-admissions", {"admissions": _new("value")}), per_100k="weekly_rate"),
    ),
    "flusight-ed": _of_hub(
        _ED_VISITS.format(FLU.name),
        FLU,
        _FLUSIGHT,
        "ed_visits",
        _flusight("ed-visits-prop", {"ed_visits": _new("value", scale="proportion")}),
    ),
    "covid-hub": _of_hub(
        "Weekly COVID-19 admissions with their past versions, US states",
        COVID,
        _COVID_HUB,
        "admissions",
        _table(
            File(_COVID_HUB, "target-data/covid-hospital-admissions.csv"),
            "location",
            "target_end_date",
            "week",
            {"admissions": _new("value")},
            location_name="state",
        ),
    ),
    "covid-hub-ed": _of_hub(_ED_VISITS.format(COVID.name), COVID, _COVID_HUB, "ed_visits"),
    "rsv-hub": _of_hub("Weekly RSV admissions with their past versions, US states", RSV, _RSV_HUB, "admissions"),
    "rsv-hub-ed": _of_hub(_ED_VISITS.format(RSV.name), RSV, _RSV_HUB, "ed_visits"),
    "nhsn": Preset(
        "Weekly COVID-19, flu and RSV admissions, US states",
        live=True,
        disease=COVID,
        credit="CDC National Healthcare Safety Network",
        licence="US public domain",
        tables=(
            _table(
                File("https://data.cdc.gov/", "resource/ua7e-t2fy.json", socrata=True),
                "jurisdiction",
                "weekendingdate",
                "week",
                {
                    "covid_admissions": _new("totalconfc19newadm"),
                    "flu_admissions": _new("totalconfflunewadm"),
                    "rsv_admissions": _new("totalconfrsvnewadm"),
                },
            ),
        ),
        places=_US_POSTAL,
        totals=r"USA|Region.*",
        whole="USA",
        key=("X-App-Token", "SOCRATA_APP_TOKEN"),
        hub_targets={f"{virus}_admissions": f"wk inc {virus} hosp" for virus in _VIRUSES},
        hub_locations={"USA": "US", **STATE_FIPS},
        borders=_STATE_BORDERS,
    ),
    "delphi": Preset(
        "Weekly flu admissions, US states, or any other Delphi Epidata signal",
        live=True,
        disease=FLU,
        credit="Delphi Group, Carnegie Mellon University, and the signal's own publisher",
        licence="By signal; hospital admissions are US public domain",
        tables=(
            replace(
                _table(
                    File(
                        "https://delphi.cmu.edu/",
                        "epidata/v5/snapshot/",
                        {"source": "nhsn", "signal": "confirmed_admissions_flu_ew", "geo_type": "state"},
                    ),
                    "geo_value",
                    "reference_time",
                    None,
                    {},
                    as_of="report_time",
                ),
                adapt=describe_delphi,
            ),
        ),
        places=_US_POSTAL,
        totals="us",
        whole="us",
        key=("token", "DELPHI_EPIDATA_KEY"),
        other_roots=("https://api.delphi.cmu.edu/",),
        adapt_request=request_delphi,
        hub_targets={
            **{f"confirmed_admissions_{virus}_ew": f"wk inc {virus} hosp" for virus in _VIRUSES},
            **{
                f"pct_ed_visits_{virus.replace('flu', 'influenza')}": f"wk inc {virus} prop ed visits"
                for virus in _VIRUSES
            },
        },
        hub_locations={"us": "US", **{postal.lower(): fips for postal, fips in STATE_FIPS.items()}},
        borders=_STATE_BORDERS,
    ),
    "who": Preset(
        "Weekly COVID-19 cases and deaths, all countries",
        live=True,
        disease=COVID,
        credit="World Health Organization",
        licence="CC BY 4.0",
        tables=(
            _table(
                File("https://srhdpeuwpubsa.blob.core.windows.net/", "whdh/COVID/WHO-COVID-19-global-data.csv"),
                "Country_code",
                "Date_reported",
                None,
                {
                    "cases": _new("New_cases", "Cumulative_cases", role="cases"),
                    "deaths": _new("New_deaths", "Cumulative_deaths", role="deaths"),
                },
                location_name="Country",
            ),
        ),
        places=_countries("iso2"),
        stale_after=_WHO_STALE_AFTER,
        # The file's accents are damaged.
        names={"BL": "Saint Barthélemy", "CI": "Côte d'Ivoire", "CW": "Curaçao", "RE": "Réunion", "TR": "Türkiye"},
        borders=_COUNTRY_BORDERS,
    ),
    "owid": Preset(
        "Daily COVID-19 cases and deaths, all countries (185 MB)",
        live=True,
        disease=COVID,
        credit="Our World in Data, from the World Health Organization",
        licence="CC BY 4.0",
        tables=(
            _table(
                File(_OWID, "garden/covid/latest/compact/compact.csv"),
                "code",
                "date",
                "day",
                _OWID_SIGNALS,
                location_name="country",
                population="population",
            ),
        ),
        totals=_OWID_TOTALS,
        whole="OWID_WRL",
        deadline=900,
        stale_after=_WHO_STALE_AFTER,
        borders=_COUNTRY_BORDERS,
    ),
    "owid-mpox": Preset(
        "Daily mpox cases and deaths, all countries",
        live=True,
        disease=MPOX,
        credit="Our World in Data, from the World Health Organization",
        licence="CC BY 4.0 (unconfirmed)",
        tables=(
            _table(
                File(_GITHUB + "owid/monkeypox/main/", "owid-monkeypox-data.csv"),
                "iso_code",
                "date",
                "day",
                _OWID_SIGNALS,
                location_name="location",
            ),
        ),
        places=_countries("iso3"),
        totals=_OWID_TOTALS,
        whole="OWID_WRL",
        # It is updated about once a month, with WHO's counts of some weeks before.
        stale_after=75,
        borders=_COUNTRY_BORDERS,
    ),
    "erviss": Preset(
        "Weekly respiratory illness rates, detections and admissions, EU/EEA",
        live=True,
        disease=FLU,
        credit="European Centre for Disease Prevention and Control (ERVISS)",
        licence="EUPL 1.2",
        tables=(
            # These have no one scale: four countries count per consultation, and the rest per person.
            replace(
                _erviss(
                    "ILIARIRates",
                    {
                        f"{name.lower()}_rate": _new(
                            "value", where={"indicator": f"{name}consultationrate"}, unit="rate"
                        )
                        for name in ("ILI", "ARI")
                    },
                ),
                diseases={"ili_rate": OTHER, "ari_rate": OTHER},
            ),
            _erviss("SARITestsDetectionsPositivity", _by_virus("sari_detections", "detections")),
            _erviss("nonSentinelSeverity", _by_virus("admissions", "hospitaladmissions")),
        ),
        places=_countries("Country_Region"),
        totals="EU/EEA",
        whole="EU/EEA",
        borders=_COUNTRY_BORDERS,
    ),
    "ukhsa": Preset(
        "Daily COVID-19 cases, England, or any other UKHSA dashboard metric",
        live=True,
        disease=COVID,
        credit="UK Health Security Agency",
        licence="Open Government Licence 3.0 (unconfirmed)",
        tables=(
            replace(
                _table(
                    File(
                        "https://api.ukhsa-dashboard.data.gov.uk/",
                        "themes/infectious_disease/sub_themes/respiratory/topics/COVID-19"
                        "/geography_types/Nation/geographies/England/metrics/COVID-19_cases_casesByDay",
                        {"page_size": "365", "age": "all", "sex": "all"},
                    ),
                    "geography_code",
                    "date",
                    None,
                    {},
                    location_name="geography",
                    where={"age": "all", "sex": "all"},
                ),
                adapt=describe_ukhsa,
            ),
        ),
        places=_provinces("United Kingdom"),
    ),
    "dhis2": Preset(
        "Any daily, weekly or monthly data of a DHIS2 server, with its places",
        live=True,
        disease=None,
        credit="The owner of the DHIS2 server",
        licence="As its owner states",
        tables=(dhis2.TABLE,),
        key=("Authorization", dhis2.TOKEN_VARIABLE),
        deadline=900,
        pull=dhis2.pull_dhis2,
        url_example=(dhis2.EXAMPLE, "Needed: an analytics request"),
    ),
    "rki-flu": Preset(
        "Weekly flu cases, German states",
        live=True,
        disease=FLU,
        credit="Robert Koch-Institut",
        licence="CC BY 4.0",
        tables=(_rki("Influenzafaelle_in_Deutschland", "IfSG_Influenzafaelle.tsv", absent="zero"),),
        totals="00",
        whole="00",
    ),
    "rki-rsv": Preset(
        "Weekly RSV cases, German states",
        live=True,
        disease=RSV,
        credit="Robert Koch-Institut",
        licence="CC BY 4.0",
        tables=(_rki("Respiratorische_Synzytialvirusfaelle_in_Deutschland", "IfSG_RSVfaelle.tsv"),),
        totals="00",
        whole="00",
    ),
    "measles": Preset(
        "Daily measles cases, US counties",
        live=True,
        disease=MEASLES,
        credit="Johns Hopkins University Measles Tracking Team",
        licence="CC BY 4.0",
        tables=(
            _table(
                File(_GITHUB + "CSSEGISandData/measles_data/main/", "measles_county_all_updates.csv"),
                "location_name",
                "date",
                "day",
                {"cases": _new("value", role="cases")},
                where={"outcome_type": "case_lab-confirmed"},
                absent="zero",
            ),
        ),
        # It is updated on Fridays, and has no row for a day without cases.
        stale_after=28,
    ),
    "jhu": Preset(
        "Daily COVID-19 cases, deaths and recoveries, all countries, to March 2023",
        live=False,
        disease=COVID,
        credit="Johns Hopkins University Center for Systems Science and Engineering",
        licence="CC BY 4.0 (unconfirmed)",
        tables=(
            _jhu("confirmed", "cases"),
            _jhu("deaths", "deaths"),
            replace(_jhu("recovered", "recovered"), until={"recovered": "2021-08-04"}).declaring(skip_checks=["falls"]),
        ),
        places=_countries("Country_Region"),
        borders=_COUNTRY_BORDERS,
    ),
    "jhu-us": Preset(
        "Daily COVID-19 cases and deaths, US counties within their states, to March 2023",
        live=False,
        disease=COVID,
        credit="Johns Hopkins University Center for Systems Science and Engineering",
        licence="CC BY 4.0 (unconfirmed)",
        tables=(_jhu_us("confirmed", "cases"), _jhu_us("deaths", "deaths")),
        places=Places(
            _LOOKUP,
            "Admin2",
            "Population",
            where={"Country_Region": ("US",)},
            aliases={"US": ""},
            within="Province_State",
        ),
        parent=("Province_State", "Country_Region"),
        is_large=True,
        borders=_COUNTY_BORDERS,
    ),
    "nyt": Preset(
        "Daily COVID-19 cases and deaths, US states, to March 2023",
        live=False,
        disease=COVID,
        credit="The New York Times, based on reports from state and local health agencies",
        licence="Non-commercial use only",
        tables=(
            _table(
                File(_GITHUB + "nytimes/covid-19-data/master/", "us-states.csv"),
                "fips",
                "date",
                "day",
                {"cases": _total("cases", role="cases"), "deaths": _total("deaths", role="deaths")},
                location_name="state",
            ),
        ),
        places=_provinces("US"),
        borders=_STATE_BORDERS,
    ),
    "ecdc": Preset(
        "Daily COVID-19 cases and deaths, all countries, to December 2020",
        live=False,
        disease=COVID,
        credit="European Centre for Disease Prevention and Control",
        licence="ECDC's copyright notice (terms unconfirmed)",
        tables=(
            _table(
                File(
                    "https://opendata.ecdc.europa.eu/",
                    "covid19/casedistribution/csv",
                    saved_as="COVID-19-geographic-disbtribution-worldwide.csv",
                ),
                "geoId",
                "dateRep",
                "day",
                {"cases": _new("cases", role="cases"), "deaths": _new("deaths", role="deaths")},
                date_order="dmy",
                location_name="countriesAndTerritories",
                population="popData2019",
            ),
        ),
        borders=_COUNTRY_BORDERS,
    ),
    "italy": Preset(
        "Daily COVID-19 cases, deaths and recoveries, Italian regions, to January 2025",
        live=False,
        disease=COVID,
        credit="Dipartimento della Protezione Civile",
        licence="CC BY 4.0 (unconfirmed)",
        tables=(
            _table(
                File(_GITHUB + "pcm-dpc/COVID-19/master/", "dati-regioni/dpc-covid19-ita-regioni.csv"),
                "denominazione_regione",
                "data",
                "day",
                {
                    "cases": _new("nuovi_positivi", "totale_casi", role="cases"),
                    "deaths": _total("deceduti", role="deaths"),
                    "recovered": _total("dimessi_guariti", role="recovered"),
                },
            ),
        ),
        places=_provinces("Italy"),
    ),
    "malaysia": Preset(
        "Daily COVID-19 cases, deaths and recoveries, Malaysian states",
        live=False,
        disease=COVID,
        credit="Ministry of Health Malaysia",
        licence="Malaysian government open data terms (Pekeliling Pelaksanaan Data Terbuka 1/2015)",
        tables=(
            _table(
                File(_MALAYSIA, "epidemic/cases_state.csv"),
                "state",
                "date",
                "day",
                {"cases": _new("cases_new", role="cases"), "recovered": _new("cases_recovered", role="recovered")},
            ),
            _table(
                File(_MALAYSIA, "epidemic/deaths_state.csv"),
                "state",
                "date",
                "day",
                {"deaths": _new("deaths_new", role="deaths")},
            ),
        ),
        places=_provinces("Malaysia"),
    ),
    "opendengue": _opendengue("Weekly dengue cases, about 80 countries, in releases", "week"),
    "opendengue-monthly": _opendengue("Monthly dengue cases, about 65 countries, in releases", "month"),
}

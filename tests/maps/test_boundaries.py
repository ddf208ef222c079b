"""From a file of boundaries to each place's border."""

import gzip
import json

import numpy as np
import pandas as pd
import pytest

from forecaster.core import Location
from forecaster.errors import InputError
from forecaster.sources.boundaries import read_borders
from tests.maps.shapes import feature, in_a_row, named, square
from tests.reports.weekly import SETTINGS, morning, table
from tests.support.server import serving

ASH, ELM = Location("Ash", "Ash"), Location("Elm", "Elm")


@pytest.fixture
def read(tmp_path):
    def borders(content, places=(ASH, ELM), key=None):
        (tmp_path / "areas").write_bytes(content if isinstance(content, bytes) else json.dumps(content).encode())
        found = read_borders(tmp_path / "areas", places, key)
        return {code: json.loads(geometry)["coordinates"] for code, geometry in found.items()}

    return borders


def numbers(borders):
    return {code: polygons[0][0][0][0] for code, polygons in borders.items()}


def test_a_topology_is_decoded_with_its_shared_and_reversed_arcs(read):
    arcs = [[[1, 0], [0, 1]], [[1, 1], [-1, 0], [0, -1], [1, 0]], [[1, 0], [1, 0], [0, 1], [-1, 0]]]
    areas = [
        {"type": "Polygon", "id": "Ash", "arcs": [[0, 1]]},
        {"type": "MultiPolygon", "id": "Elm", "arcs": [[[2.0, -1.0]]]},
    ]
    objects = {"towns": {"type": "GeometryCollection", "geometries": [*areas, {"type": None}]}}
    transform = {"scale": [2, 3], "translate": [10, 20]}
    assert read({"type": "Topology", "transform": transform, "arcs": arcs, "objects": objects}) == {
        "Ash": [[[[12, 20], [12, 23], [10, 23], [10, 20], [12, 20]]]],
        "Elm": [[[[12, 20], [14, 20], [14, 23], [12, 23], [12, 20]]]],
    }


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "cp1252", "gzip"])
def test_names_match_however_they_are_spelt_and_saved(read, encoding):
    text = json.dumps(named("SÃO TOMÉ", "Saint-Rémy & Co", "North West\0"), ensure_ascii=False)
    places = [Location("c", "Northwest"), Location("a", "Sao Tome"), Location("b", "saint remy and co"), ELM]
    content = gzip.compress(text.encode()) if encoding == "gzip" else text.encode(encoding)
    assert numbers(read(content, places)) == {"a": 0, "b": 1, "c": 2}


@pytest.mark.parametrize(
    ("codes", "labels"),
    [
        (["01001", "01003"], [1003.0, "1001"]),
        (["al", "tx"], ["48", "01"]),
        (["Korea, South", "US"], ["840", "410"]),
        (["NA", "DEU"], ["Germany", "Namibia"]),
        (["काली", "कुल"], ["कुल", "काली"]),
    ],
)
def test_codes_match_their_other_forms(read, codes, labels):
    assert numbers(read(named(*labels), [Location(code, code) for code in codes])) == {codes[0]: 1, codes[1]: 0}


def test_namesakes_are_told_apart_by_their_parent_or_not_at_all(read):
    areas = in_a_row({"n": "Ash", "in": "North"}, {"n": "Ash", "in": "South"}, {"n": "Elm", "in": "South"})
    places = [Location(f"Ash, {parent}", f"Ash, {parent}", parent=parent) for parent in ("South", "North", "East")]
    assert numbers(read(areas, places)) == {"Ash, North": 0, "Ash, South": 1}
    assert numbers(read(areas)) == {"Elm": 2}


def test_a_county_is_found_by_its_states_code_and_never_gets_the_states_border(reference_data):
    states = [Location(name, name, is_total=True) for name in ("Idaho", "Oregon", "Utah")]
    counties = [
        Location(name, name, parent=name.split(", ")[1])
        for name in ("Idaho, Idaho", "Washington, Oregon", "Washington, Utah")
    ]
    folder = reference_data / "sources" / "boundaries"
    assert read_borders(folder / "states-10m.json", [*states, *counties]).keys() == {"Idaho", "Oregon", "Utah"}
    found = read_borders(folder / "counties-10m.json", [*states, *counties])
    fips = {"Idaho": "16", "Idaho, Idaho": "16049", "Washington, Oregon": "41067", "Washington, Utah": "49053"}
    by_code = read_borders(folder / "counties-10m.json", [Location(code, code) for code in fips.values()])
    assert {name: found[name] for name in fips} == {name: by_code[code] for name, code in fips.items()}


def test_numbers_that_agree_by_chance_do_not_overrule_names(read):
    areas = in_a_row({"n": "Elm", "rank": 1}, {"n": "Ash", "rank": 2}, {"n": "Oaks", "rank": 3})
    places = [Location("1", "Ash"), Location("2", "Elm"), Location("3", "Yew")]
    assert numbers(read(areas, places)) == {"1": 1, "2": 0}


def test_two_properties_that_fit_differently_need_a_key_but_row_numbers_do_not_count(read):
    places = [Location("1", "1"), Location("2", "2")]
    areas = in_a_row({"rank": 1, "code": 2}, {"rank": 2, "code": 1})
    with pytest.raises(InputError, match=r"'rank' and 'code' both fit.*`boundaries_key`"):
        read(areas, places)
    assert numbers(read(areas, places, "code")) == {"1": 1, "2": 0}
    assert numbers(read(in_a_row({"OBJECTID": 1, "code": 2}, {"OBJECTID": 2, "code": 1}), places)) == {"1": 1, "2": 0}
    with pytest.raises(InputError, match="'Code', which is not among its properties: rank, code"):
        read(areas, places, "Code")


def test_islands_are_joined_open_rings_closed_and_heights_and_points_dropped(read):
    point = {"type": "Feature", "id": "Elm", "geometry": {"type": "Point", "coordinates": [1, 1]}}
    high = [[*corner, 99] for corner in square(5, 5)[:-1]]
    areas = [feature(square(0, 0), id="Ash"), point, feature(high, id="Ash"), {"type": "Feature", "geometry": None}]
    assert read({"type": "FeatureCollection", "features": areas}) == {"Ash": [[square(0, 0)], [square(5, 5)]]}


def test_a_detailed_border_is_thinned_and_keeps_its_area(read):
    angles = np.linspace(0, 2 * np.pi, 50_000)
    x, y = np.array(read(feature(np.column_stack([np.cos(angles), np.sin(angles)]).tolist(), id="Ash"))["Ash"][0][0]).T
    assert len(x) < 2000
    assert (x[:-1] @ y[1:] - x[1:] @ y[:-1]) / 2 == pytest.approx(np.pi, rel=1e-3)


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (b"", "is not JSON"),
        (json.dumps(named("Ash")).encode()[:-9], "cut off"),
        (b"PK\x03\x04", "a shapefile"),
        (b"\x1f\x8bxxxxxxxxxxxx", "damaged gzip"),
        ({"type": "Feature", "geometry": {"type": "POLYGON"}}, "unknown type 'POLYGON'"),
        ([1, 2], "not well-formed"),
        (feature([[0, "a"], [1, 1], [2, 0]], id="Ash"), "not well-formed"),
        (feature([[0, None], [1, 1], [2, 0]], id="Ash"), "not longitude and latitude"),
        (feature(square(500_000, 4_000_000), id="Ash"), "not longitude and latitude"),
        ({"type": "FeatureCollection", "features": []}, "no polygon"),
        (named("Oak"), "such as 'Ash', 'Elm'. Its first area has name = 'Oak'"),
    ],
)
def test_a_faulty_file_is_refused_with_its_cause(read, content, message):
    with pytest.raises(InputError, match=message):
        read(content)


def test_the_published_atlases_match_by_the_codes_of_real_sources(reference_data):
    folder = reference_data / "sources"
    provinces = pd.read_csv(folder / "chap" / "vietnam_monthly.csv")["location"].unique()
    assert len(read_borders(folder / "chap/vietnam_monthly.geojson", [Location(one, one) for one in provinces])) == 57
    places = [Location("08", "Colorado"), Location("56", "Wyoming"), Location("US", "US")]
    found = read_borders(folder / "boundaries/states-10m.json", places)
    (ring,) = json.loads(found["08"])["coordinates"][0]
    # By law, Colorado lies from 37° to 41° north, and from 102°03' to 109°03' west.
    assert [*np.min(ring, axis=0), *np.max(ring, axis=0)] == pytest.approx([-109.05, 37, -102.05, 41], abs=0.02)
    assert found.keys() == {"08", "56"}


def test_a_file_that_fails_fails_no_pull_and_a_mended_one_is_read_without_new_counts(project):
    def pull():
        outcome = project.pull(morning(3))
        assert not outcome.failures
        rows = project.sql("SELECT location, border FROM locations WHERE border IS NOT NULL")
        stored = {row.location: json.loads(row.border)["coordinates"] for row in rows.itertuples()}
        return numbers(stored), " ".join(outcome.notices)

    file = project.folder / "areas.json"
    project.publish(table(Ash=[1, 2, 3], Elm=[4, 5, 6]))
    with serving(project.folder) as address:
        project.configure(f'{SETTINGS}boundaries = "{address}areas.json?key=hush"\n')
        stored, notice = pull()
        assert (stored, "404" in notice, "hush" in notice) == ({}, True, False)
        assert len(project.view("observations")) == 6
        file.write_text(json.dumps(named("Ash", "Elm")))
        assert pull() == ({"Ash": 0, "Elm": 1}, "")
        file.write_text("<html>Down for maintenance</html>")
        stored, notice = pull()
        assert (stored, "areas.json were not read" in notice) == ({"Ash": 0, "Elm": 1}, True)
        file.write_text(json.dumps(named("Elm", "Oak")))
        assert pull() == ({"Elm": 0}, "")


def test_unchanged_borders_are_not_matched_again_until_the_places_change(project, caplog):
    def times_matched():
        caplog.clear()
        with caplog.at_level("INFO", "forecaster"):
            project.pull(morning(3))
        return caplog.text.count("borders for")

    (project.folder / "areas.json").write_text(json.dumps(named("Ash", "Elm")))
    project.configure(f'{SETTINGS}boundaries = "areas.json"\n')
    project.publish(table(Ash=[1, 2]))
    assert times_matched() == 1
    project.publish(table(Ash=[1, 2, 3]))
    assert times_matched() == 0
    project.publish(table(Ash=[1, 2, 3], Elm=[4, 5, 6]))
    assert times_matched() == 1
    assert len(project.sql("SELECT location FROM locations WHERE border IS NOT NULL")) == 2


@pytest.mark.parametrize("is_served", [False, True])
def test_a_presets_borders_are_looked_for_in_its_mirror_which_need_not_have_them(project, is_served):
    def bordered():
        outcome = project.pull(morning(3))
        assert not (outcome.failures or outcome.notices)
        return project.sql("SELECT location FROM locations WHERE border IS NOT NULL")["location"].tolist()

    (project.folder / "us-states.csv").write_text("date,state,fips,cases,deaths\n2021-01-01,Ohio,39,5,1\n")
    with serving(project.folder) as address:
        settings = f'[sources.nyt]\npreset = "nyt"\nurl = "{address if is_served else "."}"\n'
        project.configure(f"{settings}boundaries = true\n")
        assert bordered() == []
        (project.folder / "states-10m.json").write_text(json.dumps(named("Utah", "Ohio")))
        project.configure(settings)
        assert bordered() == []
        project.configure(f"{settings}boundaries = true\n")
        assert bordered() == ["39"]

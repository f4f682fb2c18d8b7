"""`sites_layer=` is for the candidates alone, so other files of sites need another cure."""

import geopandas as gpd
import pytest

import roadfl

from builders import points


@pytest.fixture(params=["existing_sites", "add_sites"])
def site_ids_with(request, town_study, town_plan):
    """Give a file by one of the two keywords, and return the ids of all the sites."""
    network, clients, sites = town_study

    def site_ids(path):
        if request.param == "add_sites":
            return list(town_plan.what_if(add_sites=path).sites.id)
        problem = roadfl.Problem(network, clients, sites, weight=1, existing_sites=path)
        return list(problem.solve(count=1).sites.id)

    return site_ids


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_a_file_with_several_layers_is_given_a_cure_that_works(site_ids_with, tmp_path):
    clinics = points((100, 100), prefix="clinic", cost=[5])
    clinics.to_file(tmp_path / "both.gpkg", layer="clinics")
    clinics.to_file(tmp_path / "both.gpkg", layer="schools")
    with pytest.raises(roadfl.InputError, match="a file of its own: clinics, schools") as refusal:
        site_ids_with(tmp_path / "both.gpkg")
    assert "sites_layer" not in str(refusal.value)

    gpd.read_file(tmp_path / "both.gpkg", layer="clinics").to_file(tmp_path / "clinics.gpkg")
    assert "clinic0" in site_ids_with(tmp_path / "clinics.gpkg")

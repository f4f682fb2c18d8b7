"""The rows of a spacing allow just the plans that keep it, whichever cliques they are."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist, squareform

from roadfl.solver.model import spacing

SITES = 150


def scattered(seed, on_the_globe):
    places = np.random.default_rng(seed).random((SITES, 2)) * 10
    places[1] = places[0]
    if not on_the_globe:
        return places
    lon, lat = np.radians(places / 100 + [25, 60]).T
    return 6371 * np.column_stack(
        [np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)]
    )


@pytest.mark.parametrize("many_pairs", [0, spacing.MANY_PAIRS])
@pytest.mark.parametrize("on_the_globe", [False, True])
@pytest.mark.parametrize("seed", range(3))
def test_two_sites_share_a_row_just_when_they_are_too_close(
    seed, on_the_globe, many_pairs, monkeypatch
):
    monkeypatch.setattr(spacing, "MANY_PAIRS", many_pairs)
    places = scattered(seed, on_the_globe)
    existing = np.arange(SITES) % 7 == 3
    counted = np.arange(SITES) % 11 != 5
    rows = spacing.spacing_rows(places, 3.0, counted=counted, existing=existing)

    member = np.zeros((len(rows), SITES))
    np.add.at(member, (rows.row, rows.site), rows.coefficient)
    share_a_row = member.T @ member > 0
    too_close = (squareform(pdist(places)) < 3) & np.outer(counted, counted)
    too_close &= ~np.outer(existing, existing)
    pairs = np.triu_indices(SITES, 1)
    assert member.max() == 1
    assert (share_a_row[pairs] == too_close[pairs]).all()

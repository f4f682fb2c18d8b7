"""The road network that users hold."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import geopandas as gpd
import numpy as np
import shapely

from roadfl.base.units import facts_html
from roadfl.network.lines import transform
from roadfl.network.streets import Streets
from roadfl.network.turns import collapsed


@dataclass(frozen=True)
class Origin:
    """Where the roads came from, so that buildings and amenities can come from there too."""

    name: str
    extract: Path | None = None
    area: Any = None  # a polygon in degrees
    own_data: bool = False  # not from OpenStreetMap
    basis: str = ""  # the place that was found, or the columns and assumptions that were used
    pace: str = ""  # how fast travel is
    delays: bool = False
    downloaded: bool = False
    ferry_hint: str = ""  # on ferries that were not asked for, and would join a cut-off part
    has_slopes: bool = False
    # Makes the roads on which junctions are numbered, if they are not the network's own.
    classed_streets: Callable[[], Streets | None] | None = None

    @property
    def times(self) -> str:
        delays = "with" if self.delays else "without"
        slopes = " on the flat and by the slope on hills" if self.has_slopes else ""
        pace = self.pace or "at the saved speeds"
        return f"{pace}{slopes}, {delays} delays at junctions and signals"


@dataclass
class Account:
    """What a reader of roads has to tell the user."""

    source: str  # its name in messages
    notes: list[str] = field(default_factory=list)  # each becomes a warning
    basis: list[str] = field(default_factory=list)  # phrases that say how the source was read
    applied: list[str] = field(default_factory=list)  # what travel obeys, such as barriers
    pace: str | None = None  # if the source has speeds of its own


@dataclass(frozen=True, eq=False)
class Network:
    """Roads for one mode of travel. Make one with `load_network`.

    Attributes
    ----------
    mode
        "drive", "walk" or "bike".
    notes
        What was left out or assumed while loading.

    Examples
    --------
    >>> network = roadfl.load_network("data/helsinki.osm.pbf")
    >>> network.mode
    'drive'
    >>> network.crs
    'EPSG:32635'
    """

    mode: str
    notes: tuple[str, ...]
    _streets: Streets = field(repr=False)
    _origin: Origin = field(repr=False)

    @property
    def crs(self) -> str:
        """The coordinate system of `roads`, in metres: the local UTM zone, as "EPSG:32635"."""
        return self._streets.crs

    @property
    def roads(self) -> gpd.GeoDataFrame:
        """The roads, as a table to inspect, draw or save.

        Returns
        -------
        geopandas.GeoDataFrame
            A row for each road between two nodes, with its line in `crs`. The columns are ``name``,
            ``osm_way`` (OpenStreetMap's id, or 0), ``metres`` and ``minutes`` (the lesser of the
            two directions), ``oneway``, and ``part``, which is 0 on the main network.

        Examples
        --------
        >>> roads = roadfl.load_network("data/helsinki.osm.pbf").roads
        >>> list(roads.columns)
        ['name', 'osm_way', 'metres', 'minutes', 'oneway', 'part', 'geometry']
        """
        streets = self._as_mapped
        table = {
            "name": np.array(streets.names, object)[streets.name],
            "osm_way": streets.way,
            "metres": streets.metres.min(axis=1),
            "minutes": streets.minutes.min(axis=1),
            "oneway": np.isinf(streets.metres).any(axis=1),
            "part": streets.part[streets.tail],
        }
        return gpd.GeoDataFrame(table, geometry=streets.lines.to_shapely(), crs=self.crs)

    @cached_property
    def _as_mapped(self) -> Streets:
        return collapsed(self._streets)

    @cached_property
    def _for_junctions(self) -> Streets:
        classed = self._origin.classed_streets
        return (classed and classed()) or self._as_mapped

    def _area(self, margin: float) -> Any:
        """Give the area of the study, in degrees: the given one, or else that round the roads."""
        if self._origin.area is not None:
            return self._origin.area
        hull = shapely.linestrings(self._streets.lines.xy).convex_hull.buffer(margin, quad_segs=2)
        return shapely.transform(hull, lambda xy: transform(xy, self.crs, 4326))

    def _facts(self) -> dict[str, str]:
        streets = self._as_mapped
        main = streets.part[streets.tail] == 0
        return {
            "mode": self.mode,
            "nodes": f"{np.count_nonzero(streets.part == 0):,}",
            "roads": f"{main.sum():,} ({streets.length[main].sum() / 1000:,.1f} km)",
            "one-way": f"{np.isinf(streets.metres[main]).any(axis=1).mean():.0%}",
            "cut-off parts": f"{streets.part.max():,}",
            "CRS": self.crs,
            "times": self._origin.times,
        }

    def __repr__(self) -> str:
        facts = ", ".join(f"{name}: {value}" for name, value in self._facts().items())
        return f"<Network of {self._origin.name}; {facts}>"

    def _repr_html_(self) -> str:
        return facts_html(f"Network of {self._origin.name}", self._facts(), self.notes)

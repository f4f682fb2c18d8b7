"""The rules as the settings state them. Does the plan keep them, and does its proof assume no more?

This shares no code with the solver or with `roadfl.rules`.
"""

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree
from scipy.spatial.distance import pdist

from roadfl.base.arrays import Array
from roadfl.store.client_rules import ClientRules, Groups
from roadfl.store.distances import from_site
from roadfl.store.rule_columns import SavedTable, text_of
from roadfl.store.site_rows import SiteRows
from roadfl.store.verify_bound import TOLERANCE, TRAVEL_TOLERANCE, require
from roadfl.store.verify_tables import Legs

_TOO_CLOSE = 1 - 1e-9  # of the spacing
_SHARE_ROUNDING = 1e-12


class _Limit(NamedTuple):
    """A rule wants from ``low`` to ``high`` of these sites open."""

    rule: str
    sites: Array
    low: float = 0.0
    high: float = np.inf


class StatedRules:
    """The rules of one set of settings, with a row for each of the archive's clients and sites."""

    def __init__(self, arrays: dict[str, Array], settings: dict[str, Any]) -> None:
        self._arrays = arrays
        self._settings = settings
        self._clients = SavedTable(arrays["client_table"], len(arrays["weight"]))
        self._sites = SavedTable(arrays["site_table"], len(arrays["opening"]))
        self.allowed: Array = ~arrays["ruled_out"] & (arrays["site_node"] >= 0)
        self._existing = arrays["existing"] & self.allowed

    @property
    def forced(self) -> Array:
        pinned: Array = self._arrays["pinned"] & self.allowed
        return pinned if self._settings["relocate"] else pinned | self._existing

    @cached_property
    def standards(self) -> Array:
        """The longest trip that meets each client's standard; infinite if none is set."""
        within = self._settings["within"]
        standards = self._clients.amounts(within, blank=np.inf if within is None else 0.0)
        require((standards > 0).all(), "a client has no standard")
        return standards

    def broken(self, graph: Any, nearest: Array, legs: Legs) -> list[str]:
        """Name the rules that the saved plan breaks."""
        opened = self._arrays["opened"]
        names = [
            limit.rule
            for limit in self._limits
            if not limit.low <= opened[limit.sites].sum() <= limit.high
        ]
        if self._settings["spacing"] and self._has_close_pair(opened):
            names.append("spacing")
        least, most = self._volume_limits
        if (least > 0).any() or np.isfinite(most).any():
            volume = self._volumes(graph, legs)
            if (volume < least)[opened].any():
                names.append("min_volume")
            if (volume > most)[opened].any():
                names.append("max_volume")
        groups = self._groups(np.ones(len(nearest), bool), rounding=2 * _SHARE_ROUNDING)
        if groups is not None:
            covered = groups.demand(self._arrays["weight"] * (nearest <= groups.standard))
            if (covered < groups.required).any():
                names.append("group_share")
        return list(dict.fromkeys(names))

    def without(self, names: list[str]) -> "StatedRules":
        """Lift some rules. For relocate, that lets every existing site move."""
        if not names:
            return self
        lifted: dict[str, Any] = dict.fromkeys(names)
        if "relocate" in names:
            lifted["relocate"] = int(self._existing.sum())
        return StatedRules(self._arrays, self._settings | lifted)

    def proof_rows(self) -> SiteRows | None:
        """Give the proof's rows on the allowed sites, if each follows from a stated rule."""
        arrays = self._arrays
        if not len(arrays.get("rule_low", ())):
            return None
        low = arrays["rule_low"]
        high = arrays["rule_high"]
        cells = (arrays["rule_row"], arrays["rule_site"])
        shape = (len(low), len(self.allowed))
        matrix = sparse.csr_array((arrays["rule_coefficient"], cells), shape)
        require((matrix.data == 1).all(), "a row of its proof does not count sites")
        for row, sites in enumerate(np.split(matrix.indices, matrix.indptr[1:-1])):
            require(
                self._implies(sites[self.allowed[sites]], low=low[row], high=high[row]),
                f"row {row + 1} of its proof follows from none of its rules",
            )
        return SiteRows(
            matrix=matrix[:, np.flatnonzero(self.allowed)],
            low=low,
            high=high,
            multiplier=arrays["rule_duals"],
        )

    def on_clients(self, clients: Array) -> ClientRules | None:
        """Give the volumes and group shares, for these clients and the allowed sites."""
        least, most = self._volume_limits
        groups = self._groups(clients, rounding=_SHARE_ROUNDING)
        rules = ClientRules(least=least[self.allowed], most=most[self.allowed], groups=groups)
        return rules if rules.limits_volumes or groups is not None else None

    @cached_property
    def _limits(self) -> list[_Limit]:
        """The rules that count the open sites in a set."""
        settings = self._settings
        limits = [*self._quotas("min_sites", "low"), *self._quotas("max_sites", "high")]
        if settings["relocate"]:
            existing = np.flatnonzero(self._existing)
            every_site = np.flatnonzero(self.allowed)
            limits.append(_Limit("relocate", existing, low=len(existing) - settings["relocate"]))
            limits.append(_Limit("relocate", every_site, low=len(existing)))
        if settings["max_changes"] is not None:
            others = np.setdiff1d(np.flatnonzero(self.allowed), self._arrays["baseline"])
            limits.append(_Limit("max_changes", others, high=settings["max_changes"]))
        for sites, differ, gives_way in settings.get("differs_from") or ():
            own = np.unique(np.array(sites, np.int64))
            others = np.setdiff1d(np.flatnonzero(self.allowed), own)
            limits.append(_Limit("differs_from", others, low=differ))
            if gives_way:
                limits.append(_Limit("differs_from", own, high=len(own) - 1))
        return limits

    def _quotas(self, rule: str, side: str) -> list[_Limit]:
        quota = self._settings[rule]
        if quota is None:
            return []
        texts = self._sites.texts(self._settings["quota_by"])
        if not isinstance(quota, dict):
            quota = dict.fromkeys(texts[texts != ""], quota)
        return [
            _Limit(rule, np.flatnonzero(self.allowed & (texts == text_of(value))), **{side: limit})
            for value, limit in quota.items()
        ]

    def _implies(self, sites: Array, *, low: float, high: float) -> bool:
        """Tell whether every plan under the rules has from low to high of these sites open."""
        members = set(sites.tolist())
        keeps_low = low <= 0 or any(
            limit.low >= low and members.issuperset(limit.sites) for limit in self._limits
        )
        keeps_high = (
            high >= len(sites)
            or (high >= 1 and self._is_clique(sites))
            or any(limit.high <= high and members.issubset(limit.sites) for limit in self._limits)
        )
        return bool(keeps_low and keeps_high)

    @cached_property
    def _places(self) -> Array:
        places = self._sites.places()
        require(np.isfinite(places[self.allowed]).all(), "a site has no place to space it by")
        return places

    def _is_clique(self, sites: Array) -> bool:
        spacing = self._settings["spacing"]
        if not spacing or self._existing[sites].sum() > 1:
            return False
        return bool((pdist(self._places[sites]) <= spacing * _TOO_CLOSE).all())

    def _has_close_pair(self, opened: Array) -> bool:
        tree = KDTree(self._places[opened])
        pairs = tree.query_pairs(self._settings["spacing"] * _TOO_CLOSE, output_type="ndarray")
        return not self._existing[opened][pairs].all()

    @cached_property
    def _volume_limits(self) -> tuple[Array, Array]:
        least = self._sites.amounts(self._settings["min_volume"], blank=0.0)
        most = self._sites.amounts(self._settings["max_volume"], blank=np.inf)
        return least * (1 - TOLERANCE), most * (1 + TOLERANCE)

    def _volumes(self, graph: Any, legs: Legs) -> Array:
        """Add up each site's flows, or else the demand that has it as the first of its nearest."""
        arrays = self._arrays
        sites = len(self.allowed)
        if np.isfinite(arrays["capacity"][self.allowed]).any():
            return np.bincount(legs.site + 1, legs.demand, sites + 1)[1:]
        node = arrays["client_node"][legs.client]
        shortest = np.full(len(node), np.inf)
        choice = np.zeros(len(node), int)
        for site in np.flatnonzero(arrays["opened"]):
            travel = from_site(graph, arrays["site_node"][site], node, np.inf)
            choice[travel < shortest] = site
            shortest = np.minimum(shortest, travel)
        return np.bincount(choice, legs.demand, sites)

    def _groups(self, clients: Array, *, rounding: float) -> Groups | None:
        share = self._settings["group_share"]
        if share is None:
            return None
        require(self._settings["within"] is not None, "group_share has no standard")
        weight = self._arrays["weight"]
        _, group = np.unique(self._clients.texts(self._settings["by"]), return_inverse=True)
        cover_prices = self._arrays.get("cover_prices", np.zeros(len(weight)))
        return Groups(
            group=group[clients],
            standard=self.standards[clients] * TRAVEL_TOLERANCE,
            cover_prices=np.maximum(cover_prices[clients], 0.0),
            required=np.bincount(group, weight) * share * (1 - rounding),
        )

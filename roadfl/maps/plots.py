"""Plots: places with several rows of sites, one for each size, of which only one may open."""

import numpy as np
import pandas as pd

from roadfl.maps.labels import site_names
from roadfl.rules.quotas import MaxSites
from roadfl.study.answer import Answer


def plots_of(answer: Answer) -> list[list[int]]:
    """List the rows of each plot: sites at one point that share a quota of one."""
    quota = next((rule for rule in answer.rules if isinstance(rule, MaxSites)), None)
    if quota is None:
        return []
    lon, lat = answer.question.sites.lonlat.T
    sites = pd.DataFrame({"lon": lon, "lat": lat, "group": quota.group})
    has_quota_of_one = (quota.group >= 0) & (quota.limit[quota.group] == 1)
    groups = sites[has_quota_of_one].dropna().groupby(list(sites)).groups
    return [np.asarray(rows).tolist() for rows in groups.values() if len(rows) > 1]


def size_names(answer: Answer) -> dict[int, str]:
    """Name each site on a plot by the column "size", or else by its own name."""
    rows = [row for plot in plots_of(answer) for row in plot]
    if not rows:
        return {}
    table = answer.question.sites.table
    names = pd.Series(site_names(answer.question))
    column = next((name for name in table.columns if str(name).lower() == "size"), None)
    if column is not None:
        sizes = table[column].reset_index(drop=True)
        names = names.where(sizes.isna(), sizes.astype(str))
    return {row: names[row] for row in rows}


def names_with_sizes(answer: Answer) -> list[str]:
    """Name every site. One on a plot has its size added, unless its name already says it."""
    names = site_names(answer.question)
    for row, size in size_names(answer).items():
        if size.lower() not in names[row].lower():
            names[row] += f", {size}"
    return names

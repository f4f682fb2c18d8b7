"""Street names for the base map, so that a reader can find their way on it."""

from typing import Any

import numpy as np
import pandas as pd

from roadfl.base.arrays import totals
from roadfl.maps import encoding
from roadfl.network.streets import Streets

_MOST_NAMES = 1500


def street_labels(streets: Streets) -> dict[str, Any]:
    """Give one label for each street, major and long ones first, on a long road near its middle."""
    first, last = streets.xy[streets.tail], streets.xy[streets.head]
    middle, step = (first + last) / 2, last - first
    roads = pd.DataFrame({"name": streets.name, "x": middle[:, 0], "y": middle[:, 1]})
    roads["size"] = streets.length * np.array([4.0, 1.0, 0.3, 0.0, 0.0])[streets.rank]
    roads = roads[np.array([bool(name) for name in streets.names])[streets.name]]
    street = roads.groupby("name")
    off = np.hypot(*(roads[["x", "y"]] - street[["x", "y"]].transform("median")).to_numpy().T)
    roads = roads.assign(
        off=off - 2 * streets.length[roads.index], size=street["size"].transform("sum")
    )
    chosen = roads.sort_values("off").drop_duplicates("name").nlargest(_MOST_NAMES, "size")
    road, half = chosen.index.to_numpy(np.int64), np.full(len(chosen), 0.5)
    angle = (np.degrees(np.arctan2(-step[road, 1], step[road, 0])) + 90) % 180 - 90
    return {
        **encoding.points(streets.lines.points_at(road, half), streets.crs),
        "names": [streets.names[name].split(";")[0][:40] for name in chosen["name"]],
        "lengths": encoding.pack(np.round(totals(streets.name, streets.length, 0))[chosen["name"]]),
        "angles": np.round(angle).astype(int).tolist(),
    }

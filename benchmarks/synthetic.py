"""A synthetic metropolis: street blocks of uneven size, one-way streets, a river and motorways."""

import geopandas as gpd
import numpy as np
import shapely

CRS = "EPSG:32633"
BLOCK = 80.0  # metres, on average


def metropolis(
    nodes: int, seed: int = 0
) -> tuple[gpd.GeoDataFrame, gpd.GeoDataFrame, gpd.GeoDataFrame]:
    """Give roads, a client for every 10 nodes and a site for every 50. Weights are made up.

    A site's ``cost`` varies round 1; scale it by `opening_cost`.
    """
    rng = np.random.default_rng(seed)
    side = round(np.sqrt(nodes * 1.045))  # about 4% fall outside the main network
    # A node's place in the grid: a counts eastwards, and b northwards.
    a, b = np.divmod(np.arange(side**2), side)
    # Waves squeeze the grid, so that blocks are about five times as dense in some districts.
    x = a + 9 * np.sin(a / 24) + 3 * np.sin(b / 17) + rng.uniform(-0.2, 0.2, len(a))
    y = b + 11 * np.sin(b / 29) + 3 * np.sin(a / 13) + rng.uniform(-0.2, 0.2, len(a))
    xy = np.column_stack([460_000 + BLOCK * x, 5_200_000 + BLOCK * y])

    tails = []
    heads = []
    directions = []
    for step, along, across in ((side, a, b), (1, b, a)):
        tail = np.flatnonzero(along < side - 1)
        avenue = across[tail] % 10 == 0
        keep = avenue | (rng.random(len(tail)) < 0.72)
        bank = np.sin(np.pi * (a + 14 * np.sin(b / 31)) / 150) > 0
        keep &= (bank[tail] == bank[tail + step]) | (across[tail] % 20 == 0)  # few bridges
        one_way = ~avenue & (across[tail] % 10 % 3 == 1)
        alternating = np.where(across[tail] % 2, 1, -1)
        tails.append(tail[keep])
        heads.append(tail[keep] + step)
        directions.append(np.where(one_way, alternating, 0)[keep])
    # Motorways run diagonally over the streets, and meet them only every tenth block.
    tail = np.flatnonzero((a % 10 == 0) & ((a - b) % 100 == 0) & (np.maximum(a, b) < side - 10))
    tails.append(tail)
    heads.append(tail + 10 * side + 10)
    directions.append(np.zeros(len(tail), int))
    ends = np.column_stack([np.concatenate(tails), np.concatenate(heads)])
    kind = np.where(np.arange(len(ends)) < len(ends) - len(tail), "residential", "motorway")
    table = {"oneway": np.concatenate(directions), "highway": kind}
    roads = gpd.GeoDataFrame(table, geometry=shapely.linestrings(xy[ends]), crs=CRS)

    crowding = np.exp(1.2 * np.sin(a / 37) * np.sin(b / 43))
    homes = rng.choice(len(xy), nodes // 10, replace=False, p=crowding / crowding.sum())
    people = np.ceil(rng.lognormal(4, 0.8, len(homes)))
    doors = xy[homes] + rng.normal(0, 12, (len(homes), 2))
    clients = gpd.GeoDataFrame({"people": people}, geometry=shapely.points(doors), crs=CRS)
    on_avenues = np.flatnonzero((a % 10 == 0) | (b % 10 == 0))
    plots = xy[rng.choice(on_avenues, nodes // 50, replace=False)]
    cost = rng.uniform(0.6, 1.4, len(plots))
    sites = gpd.GeoDataFrame({"cost": cost}, geometry=shapely.points(plots), crs=CRS)
    return roads, clients, sites


def opening_cost(nodes_a_site: float) -> float:
    """Give the cost at which about one site opens for so many nodes."""
    return 0.18 * nodes_a_site**1.5


def addresses(roads: gpd.GeoDataFrame, number: int, seed: int = 0) -> gpd.GeoDataFrame:
    """Scatter made-up households along real roads, in proportion to their length."""
    rng = np.random.default_rng(seed)
    roads = roads[roads["part"] == 0]
    road = rng.choice(len(roads), number, p=roads.length / roads.length.sum())
    spots = shapely.line_interpolate_point(
        roads.geometry.to_numpy()[road], rng.random(number), normalized=True
    )
    doors = shapely.get_coordinates(spots) + rng.normal(0, 6, (number, 2))
    people = rng.integers(1, 6, number)
    return gpd.GeoDataFrame({"people": people}, geometry=shapely.points(doors), crs=roads.crs)

"""Each planning question against networkx and brute force."""

import networkx as nx
import numpy as np
import pandas as pd
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import roadfl

from builders import at_nodes, degrees, study
from oracles import assert_certified, brute_force, distances, plan_cost

seeds = st.integers(0, 10**6)
few = settings(max_examples=25)


class Case:
    """A small town, with the arrays that brute force needs."""

    def __init__(self, seed, sites=8):
        self.graph, self.clients, self.sites = study(seed, side=6, clients=20, sites=sites)
        self.network = roadfl.load_network(self.graph)
        self.travel = self.trips(self.graph, self.sites.node)
        self.weight = self.clients.people.to_numpy(float)
        self.opening = self.sites.cost.to_numpy(float)

    def trips(self, graph, nodes):
        return distances(graph, list(self.clients.node), list(nodes)) / 1000

    def problem(self, **options):
        options = {"weight": "people", "opening_cost": "cost"} | options
        return roadfl.Problem(self.network, self.clients, self.sites, **options)

    def check(self, plan, travel=None, weight=None, opening=None, epsilon=0.01, **rules):
        """Compare a plan with brute force. The arrays are the case's own unless given."""
        travel = self.travel if travel is None else travel
        weight = self.weight if weight is None else weight
        opening = self.opening if opening is None else opening
        optimum, _ = brute_force(travel, weight, opening, **rules)
        assert_certified(plan, optimum, epsilon)
        opened = np.flatnonzero(plan.sites.open)
        limit = rules.get("limit", np.inf)
        assert plan.cost == pytest.approx(plan_cost(travel, weight, opening, opened, limit))
        assert set(rules.get("forced", ())) <= set(opened)
        assert not set(rules.get("banned", ())) & set(opened)
        assert len(opened) == rules.get("count", len(opened))
        used = pd.Index(plan.sites.id).get_indexer(plan.assignments.site)
        to_nearest = travel[:, opened].min(axis=1)
        to_assigned = travel[np.arange(len(used)), used]
        np.testing.assert_allclose(plan.assignments.travel, to_nearest, atol=1e-9)
        np.testing.assert_allclose(plan.assignments.travel, to_assigned, atol=1e-9)


@few
@given(seeds, st.sampled_from(["ptas", "mip"]))
def test_existing_and_ruled_out_sites(seed, method):
    case = Case(seed)
    case.sites["there"] = ["yes", "Yes"] + [None] * 6
    problem = case.problem(existing="there", ruled_out=["s2"])
    case.check(problem.solve(method=method), forced=[0, 1], banned=[2])
    plan = problem.solve(method=method, count=seed % 4)
    case.check(plan, forced=[0, 1], banned=[2], count=2 + seed % 4)
    assert (len(plan.new_sites), len(plan.opened)) == (seed % 4, 2 + seed % 4)


@few
@given(seeds, st.integers(1, 8))
def test_p_median(seed, count):
    case = Case(seed)
    case.check(case.problem(opening_cost=None).solve(count=count), opening=np.zeros(8), count=count)


@few
@given(seeds)
def test_from_the_site_with_a_travel_cost(seed):
    case = Case(seed)
    plan = case.problem(direction="from_site", travel_cost=2.5).solve()
    case.check(plan, case.trips(case.graph.reverse(), case.sites.node), 2.5 * case.weight)
    assert (plan.routes.travel @ plan.routes.demand) * 2.5 == pytest.approx(plan.travel_cost)


@given(seeds, st.sampled_from([1.0, 1.1, 1.5]), st.sampled_from([None, 1, 2, 3]))
def test_a_limit_on_trips_is_met_at_least_cost_or_refused(seed, room, count):
    case = Case(seed)
    # The limit holds for clients of no weight too.
    case.weight[:5] = 0
    case.clients.loc[:4, "people"] = 0
    limit = room * case.travel.min(axis=1).max()
    rules = {"limit": limit} | ({} if count is None else {"count": count})
    problem = case.problem(max_travel=limit)
    if np.isinf(brute_force(case.travel, case.weight, case.opening, **rules)[0]):
        with pytest.raises(roadfl.InfeasibleError, match="Raise the count, or raise the limit"):
            problem.solve(count=count)
    else:
        case.check(problem.solve(count=count), **rules)


def test_a_limit_when_opening_costs_dominate(tmp_path):
    needed_a_cover = 0
    for seed in range(40):
        case = Case(seed, sites=12)
        limit = 1.2 * case.travel.min(axis=1).max()
        plan = case.problem(opening_cost=1e4, max_travel=limit).solve()
        case.check(plan, opening=np.full(12, 1e4), limit=limit)
        if "fewest sites" in set(plan.stages.stage):
            needed_a_cover += 1
            assert roadfl.verify(plan.save(tmp_path / "out")).certified
    assert needed_a_cover


def test_a_limit_that_cannot_be_met_names_the_clients():
    case = Case(1)
    nearest = case.travel.min(axis=1)
    with pytest.raises(roadfl.InfeasibleError, match="smallest limit") as caught:
        case.problem(max_travel=0.15).solve()
    assert set(caught.value.clients) == set(case.clients.id[nearest > 0.15])
    assert caught.value.smallest_limit == pytest.approx(nearest.max())
    assert case.problem(max_travel=caught.value.smallest_limit).solve().certified


@few
@given(seeds, st.sets(st.integers(0, 7), min_size=1))
def test_evaluate_gives_the_true_cost_and_a_valid_bound(seed, chosen):
    case = Case(seed)
    ids = [f"s{k}" for k in sorted(chosen)]
    plan = case.problem().evaluate(ids)
    assert plan.opened == ids
    assert plan.cost == pytest.approx(plan_cost(case.travel, case.weight, case.opening, chosen))
    assert plan.lower_bound <= brute_force(case.travel, case.weight, case.opening)[0]
    free = case.problem(opening_cost=None).evaluate(ids)
    assert free.lower_bound <= brute_force(case.travel, case.weight, np.zeros(8), len(ids))[0]
    if len(ids) > 1:
        assert plan.what_if(close=ids[0]).opened == ids[1:]


@few
@given(seeds, st.sampled_from([None, 3]))
def test_what_if_sites_costs_and_demand(seed, count):
    case = Case(seed)
    rules = {} if count is None else {"count": count}
    plan = case.problem().solve(count=count)
    sites_before = plan.sites.copy()
    cost_before = plan.cost
    used = int(np.flatnonzero(plan.sites.open)[0])
    unused = int(np.flatnonzero(~plan.sites.open)[0])
    changed = plan.what_if(open=[f"s{unused}"], close=[f"s{used}"])
    case.check(changed, forced=[unused], banned=[used], **rules)
    case.check(changed.what_if(open=f"s{used}"), forced=[unused, used], **rules)
    case.check(plan.what_if(opening_cost=3), opening=np.full(8, 3.0), **rules)
    one_free = np.where(np.arange(8) == 1, 0, case.opening)
    case.check(plan.what_if(opening_cost={"s1": 0}), opening=one_free, **rules)
    case.check(plan.what_if(travel_cost=4), weight=4 * case.weight, **rules)
    heavier = np.concatenate([[900, 0], case.weight[2:]])
    case.check(plan.what_if(weight={"c0": 900, "c1": 0}), weight=heavier, **rules)
    case.check(plan.what_if(count=2), count=2)
    limit = 1.2 * case.travel.min(axis=1).max()
    limited = plan.what_if(max_travel=limit, count=None)
    case.check(limited, limit=limit)
    case.check(limited.what_if(max_travel=None))
    assert roadfl.Plan(plan._answer).sites.equals(sites_before)
    assert plan.cost == cost_before


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@few
@given(seeds)
def test_what_if_a_site_is_added_and_a_road_closes(seed):
    case = Case(seed)
    plan = case.problem().solve()
    node = seed % 36
    nodes = [*case.sites.node, node]
    opening = np.append(case.opening, 4)
    added = at_nodes(case.graph, [node], "new", opening_cost=[4])
    case.check(plan.what_if(add_sites=added), case.trips(case.graph, nodes), opening=opening)

    graph = case.graph.copy()
    used_roads = plan.routes.sjoin(case.network.roads.to_crs(4326), predicate="within")
    for name in used_roads["name"].dropna()[:1]:
        names = nx.get_edge_attributes(graph, "name")
        graph.remove_edges_from([edge for edge in names if names[edge] == name])
        if nx.is_strongly_connected(graph):
            case.check(plan.what_if(close_roads=[name]), case.trips(graph, case.sites.node))
            both = plan.what_if(close_roads=name, add_sites=added)
            case.check(both, case.trips(graph, nodes), opening=opening)


def test_a_road_closes_by_point_line_or_area_and_a_misspelt_name_is_refused(town_plan):
    def closed(road):
        return town_plan.what_if(close_roads=road)._answer.question.streets.closed.sum()

    assert closed(degrees(350, 303)) == 1
    assert closed([shapely.LineString([degrees(350, 290), degrees(350, 410)])]) == 2
    assert closed(shapely.Point(degrees(350, 300)).buffer(1e-4)) == 1
    with pytest.raises(roadfl.InputError, match="Did you mean 'Street"):
        closed("Stret 3-3-4")


def test_an_added_site_splits_its_road(town_plan):
    lon, lat = degrees(350, 0)
    plan = town_plan.what_if(add_sites={"id": "x", "lon": lon, "lat": lat, "cost": 0}, open="x")
    assert plan.cost <= town_plan.cost
    assert plan.sites.set_index("id").snap_distance["x"] < 0.01


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
def test_what_if_reuses_the_distances_that_hold(helsinki):
    plan = helsinki.solve()
    for change in ({"close": plan.opened[:1]}, {"close_roads": "Unioninkatu"}):
        again = plan.what_if(**change)
        searched, _, clients = again.stages.detail[0].replace(",", "").split()[:3]
        assert again.certified
        assert int(searched) < int(clients) / 2
        optimum = again.problem.solve(method="mip").cost
        assert again.lower_bound <= optimum <= again.cost * (1 + 1e-9)


@few
@given(seeds)
def test_why_not_and_the_alternatives(seed):
    case = Case(seed)
    plan = case.problem().solve()
    opened = list(np.flatnonzero(plan.sites.open))
    unused = list(np.flatnonzero(~plan.sites.open))
    answer = plan.why_not(f"s{unused[0]}")
    case.check(answer.after, forced=unused[:1], epsilon=0.001)
    given = case.travel, case.weight, case.opening
    true_change = brute_force(*given, forced=unused[:1])[0] - brute_force(*given)[0]
    low, high = answer.cost_change_bounds
    assert low - 1e-9 <= true_change <= high + 1e-9

    swaps = {f"s{f}": plan_cost(*given, [*opened[1:], f]) for f in unused}
    table = plan.alternatives(f"s{opened[0]}", most=3)
    assert list(table.cost) == pytest.approx(sorted(swaps.values())[:3])
    assert list(table.cost) == pytest.approx([swaps[site] for site in table.id])


@pytest.fixture(scope="module")
def swept():
    return Case(2)


def test_a_sweep_of_counts_solves_and_charts_each(swept):
    sweep = swept.problem().sweep(count=range(1, 5))
    for count in range(1, 5):
        swept.check(sweep[count], count=count)
    assert list(sweep.table.new_sites) == [1, 2, 3, 4]
    assert list(sweep.chart().axes[1].lines[0].get_ydata()) == [plan.cost for plan in sweep]


def test_a_sweep_of_opening_costs_solves_each(swept):
    for cost, plan in swept.problem().sweep(opening_cost=[2, 20, 200]).plans.items():
        swept.check(plan, opening=np.full(8, cost))


def test_a_sweep_of_travel_costs_keeps_its_count(swept):
    for rate, plan in swept.problem().sweep(travel_cost=[0.5, 9], count=3).plans.items():
        swept.check(plan, weight=rate * swept.weight, count=3)


def test_a_sweep_of_two_settings_is_refused(swept):
    with pytest.raises(roadfl.InputError, match="list of values for one"):
        swept.problem().sweep(count=[1, 2], travel_cost=[1, 2])


def test_a_sweep_leaves_out_a_value_with_no_plan(swept):
    tightest = swept.travel.min(axis=1).max()
    with pytest.warns(roadfl.RoadFLWarning, match="count=1 is left out"):
        sweep = swept.problem(max_travel=tightest).sweep(count=[1, 8])
    assert list(sweep.plans) == [8]


def test_compare_matches_clients_by_id_in_any_order(town_problem, town_study):
    network, clients, sites = town_study
    backwards = roadfl.Problem(network, clients[::-1], sites, weight="people", opening_cost="cost")
    before = town_problem.evaluate(["s0", "s1"])
    after = backwards.evaluate(["s1", "s2"])
    change = roadfl.compare(before, after)
    assert (change.opened, change.closed) == (["s2"], ["s0"])
    table = change.clients.set_index("id")
    expected = after.assignments.set_index("id").travel - before.assignments.set_index("id").travel
    pd.testing.assert_series_equal(table.change, expected[table.index], check_names=False)
    assert (table.outcome == "gains").equals(table.change < 0)
    assert {"gains", "loses"} <= set(table.outcome)
    assert change.table.change["cost"] == after.cost - before.cost


def test_compare_names_a_client_that_one_plan_lacks(town_problem, town_study):
    network, clients, sites = town_study
    before = town_problem.evaluate(["s0", "s1"])
    fewer = roadfl.Problem(network, clients[1:], sites, weight=1, opening_cost=1).solve()
    with pytest.raises(roadfl.InputError, match=r"same clients.*c0"):
        roadfl.compare(before, fewer)


def test_statistics_count_each_person_in_all_and_by_group(town_plan):
    table = town_plan.assignments
    overall = town_plan.statistics(within=[0.2])
    by_district = town_plan.statistics(0.2, by="district")
    found = pd.concat([overall, by_district])
    for name, group in [("all", table), *table.groupby("district")]:
        trips = np.repeat(group.travel, group.people.astype(int))
        quantiles = np.quantile(trips, [0.5, 0.9, 1], method="inverted_cdf")
        expected = [len(trips), 0, trips.mean(), *quantiles, (trips <= 0.2).mean()]
        assert list(found.loc[name]) == pytest.approx(expected)


def test_loads_add_up_the_assigned_people(town_plan):
    loads = town_plan.loads(by="district").stack()
    expected = town_plan.assignments.groupby(["site", "district"]).people.sum()
    assert loads[loads > 0].to_dict() == expected.to_dict()
    assert list(town_plan.loads().demand) == list(town_plan.sites.query("open").demand)


def test_the_cost_is_opening_plus_travel(town_plan):
    assert town_plan.opening_cost + town_plan.travel_cost == pytest.approx(town_plan.cost)


@pytest.mark.parametrize(
    ("ask", "words"),
    [
        (lambda problem, plan: problem.solve(count=9), "from 1 to 8"),
        (lambda problem, plan: problem.evaluate(["s9"]), "no site with the id 's9'"),
        (lambda problem, plan: problem.evaluate([]), "no sites to score"),
        (lambda problem, plan: plan.what_if(open="s1", close="s1"), "both open and close"),
        (lambda problem, plan: plan.what_if(close=plan.sites.id), "no sites left"),
        (lambda problem, plan: plan.what_if(opening_cost={"s1": -1}), "opening cost of 's1'"),
        (lambda problem, plan: plan.what_if(add_sites=plan.sites[:1]), "ids s0 are taken"),
        (lambda problem, plan: plan.statistics(by="ward"), "no column 'ward'"),
    ],
)
def test_a_bad_question_is_refused_with_its_reason(town_problem, town_plan, ask, words):
    with pytest.raises(roadfl.InputError, match=words):
        ask(town_problem, town_plan)


def test_a_cost_or_a_count_is_needed(town_study):
    with pytest.raises(roadfl.InputError, match=r"opening_cost.*count"):
        roadfl.Problem(*town_study, weight=1).solve()


def test_the_panel_solves_again_and_redraws(town_problem):
    panel = roadfl.Panel(town_problem)
    first = panel.plan
    drawn = panel.view.value
    panel.cost.value = 0.1
    assert len(panel.plan.opened) == panel.count.value > len(first.opened)
    assert panel.view.value != drawn
    panel.count.value = 2
    assert (len(panel.plan.opened), panel.fix_count.value) == (2, True)
    used = panel.plan.opened[0]
    unused = panel.plan.sites.query("not open").id.iloc[0]
    panel.pinned.value = (unused,)
    panel.banned.value = (used,)
    assert unused in panel.plan.opened
    assert used not in panel.plan.opened
    assert "2 sites" in panel.summary.value
    assert panel.view.states.count("pinned") == panel.view.states.count("banned") == 1
    panel.banned.value = (unused,)
    assert "cannot both open and close" in panel.summary.value


def test_the_panel_needs_only_ipywidgets_to_show_its_lists(town_problem, monkeypatch):
    monkeypatch.setattr("roadfl.api.panel.find_spec", lambda _: None)
    with pytest.warns(roadfl.RoadFLWarning, match="pip install anywidget"):
        panel = roadfl.Panel(town_problem)
    drawn = panel.view.value
    panel.banned.value = (panel.plan.opened[0],)
    assert panel.banned in panel.widget.children[0].children
    assert panel.view.value != drawn

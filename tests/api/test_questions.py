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
    def __init__(self, seed, sites=8):
        self.graph, self.clients, self.sites = study(seed, side=6, clients=20, sites=sites)
        self.network = roadfl.load_network(self.graph)
        self.travel = self.trips(self.graph, self.sites.node)
        self.weight, self.opening = (
            self.clients.people.to_numpy(float),
            self.sites.cost.to_numpy(float),
        )

    def trips(self, graph, nodes):
        return distances(graph, list(self.clients.node), list(nodes)) / 1000

    def problem(self, **options):
        options = {"weight": "people", "opening_cost": "cost"} | options
        return roadfl.Problem(self.network, self.clients, self.sites, **options)

    def check(self, plan, travel=None, weight=None, opening=None, epsilon=0.01, **rules):
        given = [
            own if other is None else other
            for own, other in (
                (self.travel, travel),
                (self.weight, weight),
                (self.opening, opening),
            )
        ]
        assert_certified(plan, brute_force(*given, **rules)[0], epsilon)
        opened = np.flatnonzero(plan.sites.open)
        assert plan.cost == pytest.approx(plan_cost(*given, opened, rules.get("limit", np.inf)))
        assert set(rules.get("forced", ())) <= set(opened)
        assert not set(rules.get("banned", ())) & set(opened)
        assert len(opened) == rules.get("count", len(opened))
        used = pd.Index(plan.sites.id).get_indexer(plan.assignments.site)
        np.testing.assert_allclose(
            plan.assignments.travel, given[0][:, opened].min(axis=1), atol=1e-9
        )
        np.testing.assert_allclose(
            plan.assignments.travel, given[0][np.arange(len(used)), used], atol=1e-9
        )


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
def test_a_longest_trip(seed, room, count):
    case = Case(seed)
    case.weight[:5] = case.clients.loc[:4, "people"] = 0  # the limit holds for these too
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
def test_evaluate(seed, chosen):
    case, ids = Case(seed), [f"s{k}" for k in sorted(chosen)]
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
    case, rules = Case(seed), {} if count is None else {"count": count}
    plan = case.problem().solve(count=count)
    before = plan.sites.copy(), plan.cost
    used, unused = (int(np.flatnonzero(plan.sites.open == state)[0]) for state in (True, False))
    changed = plan.what_if(open=[f"s{unused}"], close=[f"s{used}"])
    case.check(changed, forced=[unused], banned=[used], **rules)
    case.check(changed.what_if(open=f"s{used}"), forced=[unused, used], **rules)
    case.check(plan.what_if(opening_cost=3), opening=np.full(8, 3.0), **rules)
    case.check(
        plan.what_if(opening_cost={"s1": 0}), opening=case.opening * (np.arange(8) != 1), **rules
    )
    case.check(plan.what_if(travel_cost=4), weight=4 * case.weight, **rules)
    heavier = np.concatenate([[900, 0], case.weight[2:]])
    case.check(plan.what_if(weight={"c0": 900, "c1": 0}), weight=heavier, **rules)
    case.check(plan.what_if(count=2), count=2)
    limit = 1.2 * case.travel.min(axis=1).max()
    limited = plan.what_if(max_travel=limit, count=None)
    case.check(limited, limit=limit)
    case.check(limited.what_if(max_travel=None))
    assert roadfl.Plan(plan._answer).sites.equals(before[0])
    assert plan.cost == before[1]


@pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")
@few
@given(seeds)
def test_what_if_a_site_is_added_and_a_road_closes(seed):
    case = Case(seed)
    plan, node = case.problem().solve(), seed % 36
    nodes, opening = [*case.sites.node, node], np.append(case.opening, 4)
    added = at_nodes(case.graph, [node], "new", opening_cost=[4])
    case.check(plan.what_if(add_sites=added), case.trips(case.graph, nodes), opening=opening)

    graph = case.graph.copy()
    for name in plan.routes.sjoin(case.network.roads.to_crs(4326), predicate="within")[
        "name"
    ].dropna()[:1]:
        graph.remove_edges_from(
            [(a, b, k) for a, b, k, n in case.graph.edges(keys=True, data="name") if n == name]
        )
        if nx.is_strongly_connected(graph):
            case.check(plan.what_if(close_roads=[name]), case.trips(graph, case.sites.node))
            both = plan.what_if(close_roads=name, add_sites=added)
            case.check(both, case.trips(graph, nodes), opening=opening)


def test_a_road_closes_by_point_line_or_area_and_a_site_splits_one(town_plan):
    def closed(road):
        return town_plan.what_if(close_roads=road)._answer.question.streets.closed.sum()

    assert closed(degrees(350, 303)) == 1
    assert closed([shapely.LineString([degrees(350, 290), degrees(350, 410)])]) == 2
    assert closed(shapely.Point(degrees(350, 300)).buffer(1e-4)) == 1
    with pytest.raises(roadfl.InputError, match="Did you mean 'Street"):
        closed("Stret 3-3-4")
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
        assert (
            again.lower_bound <= again.problem.solve(method="mip").cost <= again.cost * (1 + 1e-9)
        )


@few
@given(seeds)
def test_why_not_and_the_alternatives(seed):
    case = Case(seed)
    plan = case.problem().solve()
    opened, unused = (list(np.flatnonzero(plan.sites.open == state)) for state in (True, False))
    answer = plan.why_not(f"s{unused[0]}")
    case.check(answer.after, forced=unused[:1], epsilon=0.001)
    given = case.travel, case.weight, case.opening
    true_change = brute_force(*given, forced=unused[:1])[0] - brute_force(*given)[0]
    assert answer.cost_change_bounds[0] - 1e-9 <= true_change <= answer.cost_change_bounds[1] + 1e-9

    swaps = {f"s{f}": plan_cost(*given, [*opened[1:], f]) for f in unused}
    table = plan.alternatives(f"s{opened[0]}", most=3)
    assert list(table.cost) == pytest.approx(sorted(swaps.values())[:3])
    assert list(table.cost) == pytest.approx([swaps[site] for site in table.id])


def test_sweeps():
    case = Case(2)
    sweep = case.problem().sweep(count=range(1, 5))
    for count in range(1, 5):
        case.check(sweep[count], count=count)
    assert list(sweep.table.new_sites) == [1, 2, 3, 4]
    assert list(sweep.chart().axes[1].lines[0].get_ydata()) == [plan.cost for plan in sweep]
    for cost, plan in case.problem().sweep(opening_cost=[2, 20, 200]).plans.items():
        case.check(plan, opening=np.full(8, cost))
    for rate, plan in case.problem().sweep(travel_cost=[0.5, 9], count=3).plans.items():
        case.check(plan, weight=rate * case.weight, count=3)
    with pytest.raises(roadfl.InputError, match="list of values for one"):
        case.problem().sweep(count=[1, 2], travel_cost=[1, 2])
    with pytest.warns(roadfl.RoadFLWarning, match="count=1 is left out"):
        tight = case.problem(max_travel=case.travel.min(axis=1).max()).sweep(count=[1, 8])
    assert list(tight.plans) == [8]


def test_compare(town_problem, town_study):
    before = town_problem.evaluate(["s0", "s1"])
    shuffled = roadfl.Problem(
        town_study[0], town_study[1][::-1], town_study[2], weight="people", opening_cost="cost"
    )
    after = shuffled.evaluate(["s1", "s2"])
    change = roadfl.compare(before, after)
    assert (change.opened, change.closed) == (["s2"], ["s0"])
    table = change.clients.set_index("id")
    expected = after.assignments.set_index("id").travel - before.assignments.set_index("id").travel
    pd.testing.assert_series_equal(table.change, expected[table.index], check_names=False)
    assert (table.outcome == "gains").equals(table.change < 0)
    assert {"gains", "loses"} <= set(table.outcome)
    assert change.table.change["cost"] == after.cost - before.cost
    fewer = roadfl.Problem(
        town_study[0], town_study[1][1:], town_study[2], weight=1, opening_cost=1
    ).solve()
    with pytest.raises(roadfl.InputError, match=r"same clients.*c0"):
        roadfl.compare(before, fewer)


def test_travel_figures_and_loads(town_plan):
    table = town_plan.assignments
    found = pd.concat(
        [town_plan.statistics(within=[0.2]), town_plan.statistics(0.2, by="district")]
    )
    for name, some in [("all", table), *table.groupby("district")]:
        people = np.repeat(some.travel, some.people.astype(int))
        quantiles = np.quantile(people, [0.5, 0.9, 1], method="inverted_cdf")
        expected = [len(people), 0, people.mean(), *quantiles, (people <= 0.2).mean()]
        assert list(found.loc[name]) == pytest.approx(expected)
    loads = town_plan.loads(by="district")
    assert (
        loads.stack()[lambda x: x > 0].to_dict()
        == table.groupby(["site", "district"]).people.sum().to_dict()
    )
    assert list(town_plan.loads().demand) == list(town_plan.sites.query("open").demand)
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
def test_bad_questions(town_problem, town_plan, ask, words):
    with pytest.raises(roadfl.InputError, match=words):
        ask(town_problem, town_plan)


def test_a_cost_or_a_count_is_needed(town_study):
    with pytest.raises(roadfl.InputError, match=r"opening_cost.*count"):
        roadfl.Problem(*town_study, weight=1).solve()


def test_the_panel_solves_again_and_redraws(town_problem):
    panel = roadfl.Panel(town_problem)
    first, drawn = panel.plan, panel.view.value
    panel.cost.value = 0.1
    assert len(panel.plan.opened) == panel.count.value > len(first.opened)
    assert panel.view.value != drawn
    panel.count.value = 2
    assert (len(panel.plan.opened), panel.fix_count.value) == (2, True)
    used, unused = panel.plan.opened[0], panel.plan.sites.query("not open").id.iloc[0]
    panel.pinned.value, panel.banned.value = (unused,), (used,)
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
    drawn, panel.banned.value = panel.view.value, (panel.plan.opened[0],)
    assert panel.banned in panel.widget.children[0].children
    assert panel.view.value != drawn

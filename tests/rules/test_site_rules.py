"""The rules against brute force: alone and in pairs, with each objective and each way to ask."""

from contextlib import nullcontext
from dataclasses import replace
from itertools import combinations

import pytest
from rules import oracle
from rules.oracle import CLIENT_RULES, OBJECTIVES, SITE_RULES, TIGHT, check, check_plan

import roadfl
from roadfl.solver.methods import aggregated

OF_A_SOLVE = [rule for rule in SITE_RULES if rule != "max_changes"]
PAIRS = list(combinations([*SITE_RULES, *CLIENT_RULES, "within"], 2))
WITH_CLIENT_RULES = ("cost", "travel", "coverage")
WITH_CAPACITY = (*WITH_CLIENT_RULES, "fewest", "cheapest")
COSTS = {0: 1.0, 1: 2.0, 2: 3.0, 3: 4.0}  # of four junctions in a row, 1,000 m apart
may_be_uncertified = pytest.mark.filterwarnings("ignore::roadfl.RoadFLWarning")


def draw(seed, objective, rules, **kind):
    existing = 2 if "relocate" in rules else None
    case = oracle.random_case(seed, existing=existing, **kind)
    return case, oracle.random_question(case, objective, rules)


def draw_with_a_plan(objective, rules, **kind):
    first_seed = 100 * OBJECTIVES.index(objective)
    drawn = (draw(seed, objective, rules, **kind) for seed in range(first_seed, first_seed + 100))
    return next(question for question in drawn if oracle.optimum(*question) is not None)


def check_solve(case, options, *, optimal=True, **how):
    problem = case.problem()
    check(case, options, lambda: problem.solve(epsilon=TIGHT, **options, **how), optimal=optimal)


def check_what_if(case, options):
    case = replace(case, max_travel=None)
    earlier = case.problem().solve(objective="coverage", within=3, count=2)
    case = replace(case, baseline=oracle.opened_by(earlier))
    changes = {"count": None, "within": None} | options
    check(case, options, lambda: earlier.what_if(epsilon=TIGHT, **changes))


@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("rule", OF_A_SOLVE)
@pytest.mark.parametrize("roads", [False, True])
def test_a_rule_on_sites_gives_the_best_plan_for_every_objective(objective, rule, roads):
    check_solve(*draw_with_a_plan(objective, [rule], roads=roads))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_max_changes_gives_the_best_plan_for_every_objective(objective):
    check_what_if(*draw(OBJECTIVES.index(objective), objective, ["max_changes"]))


@pytest.mark.parametrize("rules", PAIRS, ids="+".join)
def test_two_rules_give_the_best_plan_or_a_proven_refusal(rules):
    seed = PAIRS.index(rules)
    objectives = [name for name in OBJECTIVES if name != "attendance" or "within" not in rules]
    if set(rules) & set(CLIENT_RULES):
        objectives = WITH_CLIENT_RULES
    case, options = draw(seed, objectives[seed % len(objectives)], rules, roads=seed % 2 == 0)
    if "max_changes" in rules:
        check_what_if(case, options)
    else:
        check_solve(case, options)


@pytest.mark.parametrize("objective", WITH_CAPACITY)
@pytest.mark.parametrize("rules", [("spacing", "within"), ("relocate", "min_sites")], ids="+".join)
def test_rules_on_sites_hold_with_capacities(objective, rules):
    check_solve(*draw_with_a_plan(objective, rules, capacity=True, sites=6))


@pytest.mark.parametrize("objective", WITH_CLIENT_RULES)
def test_min_volume_holds_for_the_flows_with_capacities(objective):
    check_solve(*draw_with_a_plan(objective, ["min_volume"], capacity=True, sites=6))


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_quotas_that_spacing_forbids_are_refused_with_a_proof(objective):
    case, options = draw(0, objective, ["min_sites"])
    options |= {"min_sites": 1, "spacing": 9}
    assert oracle.optimum(case, options) is None
    check_solve(case, options)


@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_exact_method_keeps_the_rules(objective):
    check_solve(*draw_with_a_plan(objective, ["spacing", "max_sites"]), method="mip")


@may_be_uncertified
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_an_unpolished_plan_keeps_the_rules(objective):
    case, options = draw_with_a_plan(objective, ["spacing", "min_sites"], roads=True)
    check_solve(case, options, optimal=False, polish=False)


@may_be_uncertified
@pytest.mark.parametrize("objective", OBJECTIVES)
def test_the_method_for_addresses_keeps_the_rules(objective, monkeypatch):
    monkeypatch.setattr(aggregated, "MANY_PAIRS", 0)
    case, options = draw_with_a_plan(objective, ["spacing", "relocate"], roads=True)
    check_solve(case, options, optimal=False)


@may_be_uncertified
@pytest.mark.parametrize("objective", OBJECTIVES)
@pytest.mark.parametrize("time_limit", [None, 1e-6])
def test_given_sites_that_keep_the_rules_get_a_true_bound(objective, time_limit):
    case, options = draw_with_a_plan(objective, ["spacing", "min_sites"])
    plans = oracle.all_plans(case, options)
    given = min(plans, key=sorted)
    asked = {name: value for name, value in options.items() if name != "count"}
    plan = case.problem().evaluate(oracle.ids(given), time_limit=time_limit, **asked)
    assert oracle.opened_by(plan) == given
    check_plan(case, options, plan, oracle.optimum(case, options))


def test_each_plan_of_a_sweep_is_the_best_for_its_value_of_the_rule():
    case = replace(oracle.random_case(1, roads=True, existing=3), max_travel=None)
    options = {"objective": "travel", "count": 0}
    sweep = case.problem().sweep(relocate=[0, 1, 2], epsilon=TIGHT, **options)
    best = [oracle.optimum(case, options | {"relocate": moves}) for moves in (0, 1, 2)]
    assert best[0] > best[2]
    assert [plan.value for plan in sweep] == pytest.approx(best)


@pytest.mark.parametrize("seed", range(len(OF_A_SOLVE)))
def test_a_rule_on_a_graph_gives_the_best_plan(seed):
    case = replace(oracle.random_case(seed, roads=True, existing=2), max_travel=None)
    # A graph has one site on a node, and lengths in metres.
    case = replace(case, ruled_out=frozenset(), existing=frozenset({0, 1}))
    twins = frozenset(case.sites.index[case.sites["node"].duplicated()])
    case = replace(case, ruled_out=twins, existing=case.existing - twins)
    sites = case.sites.drop(index=list(twins)).set_index("node")
    options = oracle.random_question(case, "travel", [OF_A_SOLVE[seed]])
    options.pop("budget", None)
    options["count"] = 1
    on_graph = dict(options)
    if "spacing" in options:
        on_graph["spacing"] = 1000 * options["spacing"]
    if "quota_by" in options:
        on_graph["quota_by"] = sites["zone"].to_dict()
    best = oracle.optimum(case, options)
    with pytest.raises(roadfl.InfeasibleError) if best is None else nullcontext():
        result = roadfl.solve_graph(
            case.graph,
            case.clients.groupby("node")["people"].sum().to_dict(),
            sites["cost"].to_dict(),
            existing=case.sites["node"][list(case.existing)].tolist(),
            epsilon=TIGHT,
            **on_graph,
        )
        assert result.value / 1000 == pytest.approx(best)


def with_no_demand(**rules):
    return roadfl.solve_graph(oracle.random_case(0, roads=True).graph, {5: 0}, COSTS, **rules)


def test_with_no_demand_the_cheapest_sites_that_keep_the_rules_open():
    assert with_no_demand(count=2).opened == [0, 1]
    assert with_no_demand(count=2, spacing=1500).opened == [0, 2]


def test_with_no_demand_no_site_reaches_a_least_volume():
    with pytest.raises(roadfl.InfeasibleError):
        with_no_demand(count=2, min_volume=1)


def test_own_standards_work_when_spare_beds_go_to_clients_beyond_them():
    case = oracle.random_case(304, capacity=True)
    check_solve(
        case, {"objective": "cheapest", "share": 0.85, "within": "standard", "spacing": 1.2}
    )


@may_be_uncertified
def test_want_of_polish_does_not_leave_a_cover_with_capacities_undecided():
    case = oracle.random_case(196, capacity=True)
    options = {"objective": "cheapest", "share": 0.85, "within": 5}
    rules = {"quota_by": "zone", "max_sites": 2, "spacing": 1.7}
    check_solve(case, options | rules, optimal=False, polish=False)

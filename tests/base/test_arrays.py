import networkx as nx
from hypothesis import given
from hypothesis import strategies as st

from roadfl.base.arrays import components, ints

nodes = st.integers(0, 19)


@given(st.lists(st.tuples(nodes, nodes), max_size=25))
def test_components_are_those_of_networkx(edges):
    graph = nx.empty_graph(20)
    graph.add_edges_from(edges)
    parts = sorted(nx.connected_components(graph), key=min)
    label = {node: number for number, part in enumerate(parts) for node in part}
    assert components(20, *ints(edges).reshape(-1, 2).T).tolist() == [label[n] for n in graph]

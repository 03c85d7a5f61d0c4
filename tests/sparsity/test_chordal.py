from hpoly.sparsity import chordal


def test_an_elimination_can_be_abandoned_within_a_step(monkeypatch):
    # In a complete bipartite graph, the first step joins every pair of one side.
    side = 20
    graph = chordal.graph_of(2 * side, [(a, side + b) for a in range(side) for b in range(side)])
    checks = []
    monkeypatch.setattr(chordal, "checkpoint", lambda: checks.append(None))
    steps = chordal.eliminate(graph)
    added_edges = sum(len(around) for _, around in steps) - side * side
    assert added_edges == side * (side - 1) // 2
    assert len(checks) >= added_edges

"""A fill-reducing order for a matrix given as a union of dense elements.

This is approximate minimum mean fill on a quotient graph. Constraint rows wait until given
variables are gone, which keeps every pivot's sign known and needs no numerical pivoting.
"""

import numpy as np

from hpoly.solvers.native.compiled import helper, kernel


@helper
def _sift(heap: np.ndarray, where: np.ndarray, score: np.ndarray, size: int, at: int) -> None:
    """Restore a binary heap after the score of its entry `at` changed."""
    node = heap[at]
    while at and score[heap[(at - 1) // 2]] > score[node]:
        heap[at] = heap[(at - 1) // 2]
        where[heap[at]] = at
        at = (at - 1) // 2
    while 2 * at + 1 < size:
        child = 2 * at + 1
        if child + 1 < size and score[heap[child + 1]] < score[heap[child]]:
            child += 1
        if score[heap[child]] >= score[node]:
            break
        heap[at] = heap[child]
        where[heap[at]] = at
        at = child
    heap[at] = node
    where[node] = at


@helper
def _leader(merged_into: np.ndarray, node: int) -> int:
    while merged_into[node] != node:
        merged_into[node] = merged_into[merged_into[node]]
        node = merged_into[node]
    return node


@kernel
def eliminate(
    variables: int,
    element_starts: np.ndarray,
    element_nodes: np.ndarray,
    node_starts: np.ndarray,
    node_elements: np.ndarray,
    row_starts: np.ndarray,
    rows_of_variable: np.ndarray,
    priority: np.ndarray,
    stop: np.ndarray,
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Eliminate all nodes; those from `variables` on are constraint rows.

    The three pairs of arrays are compressed lists: the nodes of each element, the elements of
    each node (which is overwritten), and the constraint rows that wait for each variable. A
    `priority` that isn't empty replaces the fill as each node's score, and is overwritten. If
    another thread sets the flag `stop`, the result is unfinished.

    Returns
    -------
    step_of_node, parent, border : ndarray
        The step that eliminates each node; and for each step, the later one that absorbs it, or
        -1, and the number of rows that it updates.
    """
    nodes, given = len(node_starts) - 1, len(element_starts) - 1
    pool = np.empty(2 * len(element_nodes) + 4 * nodes, np.int32)
    used = len(element_nodes)
    for at in range(used):
        pool[at] = element_nodes[at]
    start, length = np.zeros(given + nodes, np.int64), np.zeros(given + nodes, np.int64)
    mass = np.zeros(given + nodes, np.int64)  # the original nodes in each element
    for element in range(given):
        start[element] = element_starts[element]
        mass[element] = length[element] = element_starts[element + 1] - start[element]
    absorber = np.full(given + nodes, -1, np.int64)
    outside = np.zeros(given + nodes, np.int64)
    visited = np.full(given + nodes, -2, np.int64)
    compared = np.zeros(given + nodes, np.int64)
    comparison = 0

    count = np.zeros(nodes, np.int64)
    for node in range(nodes):
        count[node] = node_starts[node + 1] - node_starts[node]
    weight = np.full(nodes, 1, np.int64)
    merged_into, last = np.arange(nodes), np.arange(nodes)
    following = np.full(nodes, -1, np.int64)
    waiting = np.zeros(nodes, np.int64)
    for row in rows_of_variable:
        waiting[row] += 1
    step_of_node, marked = np.full(nodes, -1, np.int64), np.full(nodes, -2, np.int64)
    degree = np.full(nodes, nodes, np.int64)
    beyond = np.zeros(nodes, np.int64)
    digest = np.zeros(nodes, np.int64)
    bucket, chained = np.full(nodes, -1, np.int64), np.full(nodes, -1, np.int64)
    heap = np.arange(nodes)
    where = np.arange(nodes)
    score = np.zeros(nodes)
    front = np.arange(nodes)

    # Step -1 eliminates nothing: it merges and scores every node.
    step = np.int64(-1)
    width = nodes
    remaining = nodes
    size = nodes
    while True:
        new = given + step
        total = 0
        for at in range(width if step >= 0 else 0):
            node = front[at]
            total += weight[node]
            for element in node_elements[node_starts[node] : node_starts[node] + count[node]]:
                if visited[element] != step:
                    visited[element] = step
                    outside[element] = mass[element]
                outside[element] -= weight[node]
        for at in range(width):
            node = front[at]
            base = node_starts[node]
            kept = 0
            beyond[node] = digest[node] = 0
            for element in node_elements[base : base + count[node]]:
                if absorber[element] < 0 and step >= 0 and outside[element] == 0:
                    absorber[element] = step
                if absorber[element] < 0:
                    node_elements[base + kept] = element
                    kept += 1
                    beyond[node] += outside[element]
                    digest[node] += element
            if step >= 0:
                node_elements[base + kept] = new
                kept += 1
            count[node] = kept

        # The pivot goes, and with it the nodes that touch nothing else: variables, then rows.
        for phase in range(3 if step >= 0 else 0):
            for at in range(width if phase else 1):
                node = front[at] if phase else heap[size]
                if phase and (count[node] > 1 or waiting[node] or (node >= variables) != phase - 1):
                    continue
                total -= weight[node] if phase else 0
                member = node
                while member >= 0:
                    step_of_node[member] = step
                    remaining -= 1
                    if member < variables:
                        for row in rows_of_variable[row_starts[member] : row_starts[member + 1]]:
                            waiting[_leader(merged_into, row)] -= 1
                    member = following[member]
                weight[node] = 0

        # Nodes with the same elements are eliminated together, so they become one.
        for at in range(width):
            node = front[at]
            if weight[node] == 0 or count[node] == 0:
                continue
            other = bucket[digest[node] % nodes]
            if other >= 0:
                comparison += 1
                for element in node_elements[node_starts[node] : node_starts[node] + count[node]]:
                    compared[element] = comparison
            while other >= 0:
                same = count[other] == count[node] and (other < variables) == (node < variables)
                for element in node_elements[
                    node_starts[other] : node_starts[other] + count[other]
                ]:
                    if not same:
                        break
                    same = compared[element] == comparison
                if same:
                    break
                other = chained[other]
            if other < 0:
                chained[node] = bucket[digest[node] % nodes]
                bucket[digest[node] % nodes] = node
            else:
                weight[other] += weight[node]
                waiting[other] += waiting[node]
                if len(priority):
                    priority[other] = min(priority[other], priority[node])
                weight[node] = 0
                merged_into[node] = other
                following[last[other]] = node
                last[other] = last[node]

        if step >= 0 and used + width > len(pool):
            used = 0
            for element in range(new):
                if absorber[element] < 0:
                    for at in range(length[element]):
                        pool[used + at] = pool[start[element] + at]
                    start[element] = used
                    used += length[element]
        if step >= 0:
            start[new], mass[new] = used, total
        for at in range(width):
            node = front[at]
            bucket[digest[node] % nodes] = -1
            if weight[node] == 0:
                size -= 1
                moved = heap[size]
                if moved != node:
                    heap[where[node]] = moved
                    _sift(heap, where, score, size, where[node])
                continue
            inside = max(total - weight[node], 0)
            if step >= 0:
                pool[used] = node
                used += 1
                length[new] += 1
                reach = min(beyond[node] + inside, degree[node] + inside)
            else:
                reach = -weight[node]
                for element in node_elements[node_starts[node] : node_starts[node] + count[node]]:
                    inside = max(inside, mass[element] - weight[node])
                    for other in pool[start[element] : start[element] + length[element]]:
                        if marked[other] != -3 - node:
                            marked[other] = -3 - node
                            reach += weight[other]
            degree[node] = reach = max(0, min(reach, remaining - weight[node]))
            fill = float(reach * reach - inside * inside) / weight[node]
            fill = priority[node] if len(priority) else fill
            score[node] = np.inf if waiting[node] else fill
            _sift(heap, where, score, size, where[node])

        step += 1
        if size == 0 or stop[0]:
            return step_of_node, absorber[given : given + step], mass[given : given + step]
        pivot = heap[0]
        size -= 1
        heap[0] = heap[size]
        if size:
            _sift(heap, where, score, size, np.int64(0))
        heap[size] = pivot
        marked[pivot] = step
        width = 0
        for element in node_elements[node_starts[pivot] : node_starts[pivot] + count[pivot]]:
            if absorber[element] < 0:
                absorber[element] = step
                for node in pool[start[element] : start[element] + length[element]]:
                    if weight[node] and marked[node] != step:
                        marked[node], front[width] = step, node
                        width += 1

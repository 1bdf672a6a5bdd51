"""Cut a graph in two as well as possible, list every such cut, and solve a small case as real gates."""

import networkx as nx
import pennylane as qp

import pl_weakloop as wl

if __name__ == "__main__":
    graph = nx.random_regular_graph(3, 16, seed=0)
    hamiltonian, _ = qp.qaoa.maxcut(graph)  # its value is minus the number of edges cut
    best = wl.minimize(hamiltonian, seed=0)
    print(best)

    edges_cut = " + ".join(f"(x{a} ^ x{b})" for a, b in graph.edges)
    print(wl.find_all(wl.Problem.from_expression(f"{edges_cut} >= {-best.value}"), seed=0))

    print(wl.minimize(qp.qaoa.maxcut(nx.house_graph())[0], device="lightning.qubit", seed=0))

"""Graph files: each is read as the graph that it states, or the reader says what it guessed."""

import random

import networkx as nx
import pytest
from scipy import io

import pl_weakloop as wl
from pl_weakloop.processes import walks
from tests.helpers.tables import outcome, written

SIX = "1 2 / 2 3 / 3 4 / 4 5 / 5 1 / 1 3"
WEIGHTED = " / ".join(f"{edge} 1" for edge in SIX.split(" / "))
BANNER = "%%MatrixMarket matrix coordinate pattern symmetric"
SQUARE = "A,B / B,C / C,D / D,A"


def read(folder, text, **options):
    graph, said = outcome(walks.read_edge_list, written(folder, text), **options)
    return None if graph is None else (len(graph), graph.number_of_edges()), said


@pytest.mark.parametrize(
    ("text", "size", "said"),
    [
        (f"5 6 / {WEIGHTED}", (5, 6), ""),
        (f"7 7 6 / {SIX}", (7, 6), ""),
        (f"5 6 / {SIX}", (5, 6), "read as the graph's size"),
        ("3 2 / 1 2 / 1 3", (3, 3), "read as an edge, but could be"),
        ("2 3 / 1 2 / 0 1 / 0 2", (4, 4), ""),
        ("3 2 / 1 2 5 / 1 3 4", (3, 2), "read as the graph's size"),
        ("3 2 {} / 1 2 {'weight': 5} / 1 3 {'weight': 4}", (3, 3), ""),
        (f"n m / 5 6 / {WEIGHTED}", (5, 6), ""),
        ("A B / B,C / C,D", (3, 2), "line 1: it is skipped as a title"),
        ("a b 1.5 / 1 2 3 / 2 3 1", (3, 2), "line 1: it is skipped as a title"),
        ("1 2 n/a / 3 4 1", None, "'n/a' is no number"),
        ("c a / a b / x|y b / x|y a", (4, 4), ""),
        ("a b / b c / c d / x\ty / y\tz", (7, 5), ""),
        ("8\t6 / \t8\t4", (3, 2), ""),
        ("0,1,2,0.5 / 1,2,3,1.5", (3, 2), "fourth column is skipped"),
        (f"5 7 / {WEIGHTED}", (6, 7), "holds 6 edges and not 7"),
        (f"{BANNER} / 5 5 6 / {SIX}", (5, 6), ""),
        (f"{BANNER} / % 6 6 6 / {SIX}", (6, 6), ""),
        (f"%MatrixMarket Matrix coordinate real general / 5 5 6 / {WEIGHTED}", (5, 6), ""),
        (f"%% matrix market / 5 5 6 / {SIX}", (5, 6), ""),
        (f"%%MatrixMarket matrix coordinate real skew-symmetric / 5 5 6 / {WEIGHTED}", (5, 6), ""),
        (f"{BANNER} / {SIX}", None, "needs its size line"),
        (f"{BANNER} / 5 5 7 / {SIX}", None, "promises 7 entries, but the file holds 6"),
        (f"{BANNER} / 4 4 6 / {SIX}", None, "disagrees with its Matrix Market header"),
        ("% bip unweighted / % 5 3 2 / 1 1 / 1 2 / 2 1 / 3 1 / 3 2", (5, 5), ""),
        ("% bip unweighted / 1 1 / 1 2 / 2 1 / 3 1 / 3 2", (5, 5), ""),
        ("% sym positive / % 2 4 4 / 1 2 5 1262304000 / 2\t3 1 1262304060", (4, 2), ""),
        ("% sym unweighted / % 3 3 3 / 1 2 / 2 3", None, "promises 3 edges"),
        ("p edge 5 5 / e 1 2 / e 2 3", None, "promises 5 edges, but the file holds 2"),
        ("p edge 2 2 / e 1 2 / e 2 3", None, "line 3: the header's vertices run from 1 to 2"),
        ("4 4 / A B / B C / C D / D A", (4, 4), "read as the graph's size"),
        ("3 3 / 10 20 1 / 20 30 1 / 30 10 1", (3, 3), "read as the graph's size"),
        ("5 2 / 1 2 1 / 2 9 1", (4, 3), "its vertex count is wrong"),
        ("p edge 5 2 / e 1 2 / e 2 3", (5, 2), ""),
        ("p edge 2 1 / e 1 2 / e 2 1", (2, 1), ""),
        ("p edge 99999999999 1 / e 1 2", None, "may have no edge"),
        (f"person1,person2 / {SQUARE}", (6, 5), "no other edge meets it"),
        ("who,whom,years / A,B,3 / B,C,1", (3, 2), ""),
        (",u,v / 0,A,B / 1,B,C / 2,C,D / 3,D,A", (4, 4), ""),
        (",0,1 / 0,7,8 / 1,8,9 / 2,9,7", (3, 3), ""),
        ("id,u,v / 1,7,8 / 2,8,9 / 3,9,7", (3, 3), ""),
        ("0,7,8 / 1,8,9 / 2,9,7", (6, 3), "could be an index"),
        (WEIGHTED, (5, 6), ""),
        ("1.000e+00 2.000e+00 / 1.000e+00 1.200e+01 / 12 2", (3, 3), "are read as the same vertex"),
        ("1 2 1 1262304000 / 2 3 1 1262304060", (3, 2), ""),
        ("a,b,1,2020-01-31 10:00 / b,c,1,2020-02-01 11:30", (3, 2), ""),
        ("0 1 2 3 / 1 0 2 3 / 2 0 1 3 / 3 0 1 2", None, "must be two vertices"),
        ("1\t2 / 2 3 / 3\t4", (4, 3), ""),
        ("1\t2\t5 / 2 3\t5 / 3\t4\t5", (4, 3), ""),
    ],
)
def test_a_graph_is_read_as_stated(tmp_path, text, size, said):
    found, message = read(tmp_path, text)
    assert found == size and said in message and bool(said) == bool(message)


@pytest.mark.parametrize(
    ("text", "header", "size"),
    [
        (f"person1,person2 / {SQUARE}", True, (4, 4)),
        (f"person1,person2 / {SQUARE}", False, (6, 5)),
        (f"5 6 / {SIX}", True, (5, 6)),
        (f"5 6 / {SIX}", False, (6, 7)),
        (f"Friends / {SQUARE}", True, (4, 4)),
        ("0,1 / 7,8 / 8,9", True, (3, 2)),
        ("0,7,8 / 1,8,9 / 2,9,7", False, (6, 3)),
    ],
)
def test_header_settles_a_guess(tmp_path, text, header, size):
    assert read(tmp_path, text, header=header) == (size, "")


def test_no_edge_is_lost_in_silence(tmp_path):
    rng = random.Random(0)
    for _ in range(500):
        names, weight = rng.choice(["01234", "12345", "abcde"]), rng.choice([[], ["2"], ["0.5"]])
        graph, separators = nx.gnm_random_graph(5, rng.randint(1, 6), seed=rng), rng.choices(" \t,;", k=2)
        rows = [[*rng.sample([names[u], names[v]], 2), *weight] for u, v in graph.edges]
        rng.shuffle(rows)
        text = " / ".join(rng.choices(separators, [4, 1])[0].join(row) for row in rows)
        size, said = read(tmp_path, text)
        assert said or size[1] == len(rows), text


def test_a_point_among_decimal_commas_groups_thousands(tmp_path):
    graph, said = outcome(walks.read_edge_list, written(tmp_path, "a;b;1.200 / b;c;0,5"))
    assert [weight for *_, weight in graph.edges(data="weight")] == [1200, 0.5] and "is read as 1200" in said


def test_mixed_encodings_are_pointed_out(tmp_path):
    (path := tmp_path / "edges").write_bytes("Zürich Bern\n".encode() + "Zürich Basel\n".encode("latin-1"))
    assert "not UTF-8 throughout" in outcome(walks.read_edge_list, path)[1]
    assert outcome(walks.read_edge_list, path, encoding="utf-8")[0] is None
    path.write_bytes("Łódź Kraków\n".encode("cp1250"))
    assert list(walks.read_edge_list(path, encoding="cp1250")) == ["Łódź", "Kraków"]


@pytest.mark.parametrize("delimiter", " ,\t;")
@pytest.mark.parametrize("data", [True, False, ["weight"]])
@pytest.mark.parametrize("graph", [nx.grid_2d_graph(2, 3), nx.petersen_graph()], ids=["tuples", "numbers"])
def test_whatever_write_edgelist_writes(tmp_path, graph, data, delimiter):
    nx.set_edge_attributes(graph, {edge: {"weight": k + 0.5, "kind": "x"} for k, edge in enumerate(graph.edges)})
    nx.write_edgelist(graph, tmp_path / "edges", delimiter=delimiter, data=data)
    copy, marked = walks.read_edge_list(tmp_path / "edges"), list(graph)[:1]
    assert {(frozenset(map(str, ends)), weight) for *ends, weight in copy.edges(data="weight")} == {
        (frozenset(map(str, ends)), weight if data else None) for *ends, weight in graph.edges(data="weight")
    }
    assert walks.coined(copy, marked).name == walks.coined(graph, marked).name


def write_matrix(graph, path):
    io.mmwrite(path, nx.to_scipy_sparse_array(graph))


@pytest.mark.parametrize("write", [nx.write_gml, nx.write_graphml, nx.write_gexf, nx.write_pajek, write_matrix])
def test_standard_formats_keep_weights_and_isolated_vertices(tmp_path, write):
    graph = nx.empty_graph([1, 2, 3, 4])
    graph.add_weighted_edges_from([(1, 2, 1.125), (2, 3, 2.0)])
    write(graph, path := tmp_path / "graph.mtx")
    copy = walks.read_edge_list(path)
    assert nx.to_dict_of_dicts(copy) == nx.to_dict_of_dicts(graph)
    if write is not nx.write_pajek:  # which does not count its edges
        path.write_text(path.read_text().rstrip().rpartition("\n")[0])
        with pytest.raises(wl.WeakLoopError, match=r"cannot read|promises"):
            walks.read_edge_list(path)

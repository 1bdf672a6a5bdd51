"""Cells, headings and numbers in tables, and each kind of table as people save it."""

import itertools
import random
import re

import networkx as nx
import numpy as np
import pytest

from pl_weakloop.formulas import read_qubo
from pl_weakloop.processes.walks import read_edge_list
from pl_weakloop.table_files import read_column
from tests.helpers.tables import outcome, saved, written


@pytest.mark.parametrize(
    ("text", "values", "said"),
    [
        ("3 / 1 # the least / 4.5 / inf", [3, 1, 4.5, np.inf], ""),
        ("3, 1 4,\t1,", [3, 1, 4, 1], ""),
        ("3,5,1,25", [3, 5, 1, 25], ""),
        (f"{2**70 + 1} / −1", [2**70 + 1, -1], ""),
        ("3,5 1,25 2,75 4,5", [3.5, 1.25, 2.75, 4.5], "read as decimal commas"),
        ("3,5\t1\t2", [3.5, 1, 2], "read as decimal commas"),
        ("inf, / inf, / 2 / ,3 / ,", [np.inf, np.inf, 2, 3], ""),
        ("sep=, / 3,5 1,25", [3, 5, 1, 25], ""),
        ("3,5 / 1,25", None, "decimal commas, put sep=;"),
        ("cost / 0,5 / 1,25", None, "decimal commas, put sep=;"),
        ("sep=; / 3,5 / 1,25", [3.5, 1.25], ""),
        ("1.200;0,5;1.200,5;1,200", [1200, 0.5, 1200.5, 1.2], "1.200 is read as 1200"),
        ("1.200;3", [1.2, 3], "1.200 is read as 1.2"),
        ('"1,200" / 0.5 / 1.250', [1200, 0.5, 1.25], ""),
        ('"1,200" / 3', None, "line 1: '1,200' could have a decimal comma"),
        (",cost / 0,7 / 1,9", [7, 9], ""),
        (",0 / 0,7 / 1,9", [7, 9], ""),
        ("bits;cost / 00;7 / 01;9 / 10;1 / 11;2", [7, 9, 1, 2], ""),
        ("bits;cost / 00;7 / 10;9 / 01;1 / 11;2", None, "in order"),
        ("#N/A / 2 / 3", None, "line 1: '#N/A' is no number"),
        ("1O / 2 / 3", None, "line 1: '1O' is no number"),
        ("cost / n/a / 2", None, "line 2: 'n/a' is no number"),
        ("cost / about 3 / 2", [2], "is skipped as a heading"),
        ("1,,2", [1, 2], "blank cells"),
        ('cost / 1 / "" / 2', [1, 2], "blank cells"),
        ("cost / $1 / $2", None, "line 2: '$1' is no number"),
        ("# 1 / cost", None, "holds no numbers"),
    ],
)
def test_a_column_of_numbers(tmp_path, text, values, said):
    read, message = outcome(read_column, written(tmp_path, text))
    assert read == values and said in message and bool(said) == bool(message)


def test_header_settles_what_the_first_line_is(tmp_path):
    assert read_column(written(tmp_path, "0 / 7 / 9"), header=True) == [7, 9]
    assert read_column(written(tmp_path, "cost / 7 / 9"), header=True) == [7, 9]
    assert "'cost' is no number" in outcome(read_column, written(tmp_path, "cost / 7 / 9"), header=False)[1]


def number(rng):
    return rng.choice([rng.randint(-9, 99), rng.randint(-999, 999) / 4])


def values(rng):
    column = [number(rng) for _ in range(rng.choice([4, 8]))]
    return ["cost"], [[value] for value in column], read_column, column


def qubo(rng):
    size = rng.randint(2, 5)
    matrix = [[number(rng) for _ in range(size)] for _ in range(size)]
    table = [x @ np.array(matrix) @ x for x in np.array(list(itertools.product((0, 1), repeat=size)))]
    return list("abcde"[:size]), matrix, lambda path: read_qubo(path).table().tolist(), table


def edges(rng):
    names = rng.choice([range(1, 6), ["Zürich", "Genève", "Bern", "St. Gallen", "Köln"]])
    is_weighted, graph = rng.random() < 0.5, nx.gnm_random_graph(5, 8, seed=rng)
    rows = [[names[u], names[v], *[abs(number(rng)) + 1] * is_weighted] for u, v in graph.edges]

    def listed(edges):
        return {(frozenset((u, v)), *filter(None, weight)) for u, v, *weight in edges}

    heading = rng.choice([["Source", "Target", "Weight"], ["one", "other", "km"]])[: len(rows[0])]
    return heading, rows, lambda path: listed(read_edge_list(path).edges(data="weight")), listed(rows)


@pytest.mark.parametrize("kind", [values, qubo, edges])
def test_a_table_saved_in_any_dialect_gives_the_same_result_or_names_the_cause(tmp_path, kind):
    rng, path, right = random.Random(0), tmp_path / "table", 0
    for _ in range(200):
        heading, rows, read, expected = kind(rng)
        path.write_bytes(data := saved(rng, heading, rows))
        result, said = outcome(read, path)
        right += result == expected
        assert result == expected or re.search(r"decimal commas|a heading|line 1: .*begin any other line", said), data
    assert right > 165

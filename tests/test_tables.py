"""Tables and padded rows, against plain lists."""

from dataclasses import dataclass

import numpy as np
from hypothesis import given
from hypothesis import strategies as st

from polyrhythm.tables import Table, extended, places


@dataclass
class Inner(Table):
    pair: np.ndarray


@dataclass
class Outer(Table):
    number: np.ndarray
    inner: Inner


@given(st.lists(st.integers(-5, 4), max_size=8))
def test_rows_are_taken_from_nested_tables_by_index_and_by_mask(rows):
    table, rows = Outer(np.arange(5), Inner(np.arange(10).reshape(5, 2))), np.array(rows, int)
    for index in (rows, np.isin(np.arange(5), rows), slice(1, 3)):
        assert table[index].number.tolist() == table.number[index].tolist()
        assert table[index].inner.pair.tolist() == table.inner.pair[index].tolist()


@given(st.lists(st.lists(st.integers(0, 99), max_size=5), max_size=8))
def test_extending_leaves_every_earlier_result_as_it_was(pieces):
    results = [np.zeros(0, int)]
    for piece in pieces:
        results.append(extended(results[-1], np.array(piece, int)))
    assert [each.tolist() for each in results] == [sum(pieces[:k], []) for k in range(len(pieces) + 1)]


@given(st.lists(st.integers(0, 9), max_size=6), st.integers(-1, 10))
def test_places_are_those_of_searchsorted_whatever_the_padding(row, value):
    padded = np.append(np.sort(row), [np.nan] * 3)
    assert places(padded[None], np.array([[value]])).item() == np.searchsorted(sorted(row), value, "right")

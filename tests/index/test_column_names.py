"""An index remembers the names of its columns, and matches later tables to them."""

import numpy as np
import pytest
from index.reference import loaded, saved

import romindex

pd = pytest.importorskip("pandas")
pytestmark = pytest.mark.filterwarnings("error::UserWarning")

X = np.random.default_rng(0).normal(size=(20, 4)).astype(np.float32)
NAMES, ROWS = ("age", "height", "income", "rooms"), list(range(20))
FRAME = pd.DataFrame(X, columns=NAMES)
SHUFFLED = FRAME[["rooms", "age", "income", "height"]]


def find_nearest(index, queries):
    return index.search(queries, 1).ids[:, 0].tolist()


@pytest.mark.parametrize("library", ["pandas", "polars", "pyarrow"])
def test_every_method_matches_by_name(library):
    module = pytest.importorskip(library)
    make = module.table if library == "pyarrow" else module.DataFrame
    index = loaded(saved(romindex.build(make(FRAME[:10].to_dict("list")))))
    index.add(make(SHUFFLED[10:].to_dict("list")))
    index.compact()
    table = make(SHUFFLED.assign(note="text").to_dict("list"))
    assert index.column_names == NAMES and find_nearest(index, table) == ROWS
    np.testing.assert_array_equal(index.get(ROWS), X)
    assert [found.ids.tolist() for found in index.search_radius(table, 1e-3)] == [[row] for row in ROWS]
    assert index.evaluate(table, 3, data=table).recall == 1


def test_a_row_a_stream_and_other_spellings():
    index = romindex.build(iter([FRAME[:10], SHUFFLED[10:]]))
    assert find_nearest(index, X) == find_nearest(index, pd.DataFrame(X)) == ROWS
    assert find_nearest(index, SHUFFLED.rename(columns=lambda name: f" {name.upper()}")) == ROWS
    for frame in (SHUFFLED, SHUFFLED.assign(note="text")):
        assert index.search(frame.iloc[7], 1).ids.tolist() == [7]
    assert find_nearest(index, pd.Series(list(X), map(str, ROWS))) == ROWS


def test_a_list_of_rows_is_matched_by_name_as_one_row_is():
    rows = [(SHUFFLED if row % 2 else FRAME).iloc[row] for row in ROWS]
    assert find_nearest(romindex.build(FRAME), rows[1::2]) == ROWS[1::2]
    index = romindex.build(rows[:10])
    index.add(tuple(rows[11:]))
    assert index.column_names == NAMES
    np.testing.assert_array_equal(index.get(index.ids), np.delete(X, 10, axis=0))


def test_a_frame_never_stands_for_its_labels():
    for columns in (["age"], list(NAMES)):
        index = romindex.build(X[:3], metadata={"about": FRAME[columns][:3]})
        assert [row["about"] for row in index.metadata(ROWS[:3])] == X[:3, : len(columns)].tolist()
    with pytest.raises(ValueError, match="must be a list of values, not DataFrame"):
        index.find({"about": {"$nin": FRAME[["age"]]}})


def test_labels_that_are_numbers():
    frame = pd.DataFrame(X)
    assert find_nearest(romindex.build(frame), frame[[3, 0, 2, 1]]) == ROWS
    assert find_nearest(romindex.build(frame), FRAME) == ROWS
    assert find_nearest(romindex.build(X[:, ::-1]), frame[[3, 2, 1, 0]]) == ROWS


def test_other_names_are_pointed_out():
    with pytest.warns(UserWarning, match="have 'floors' where the index has the column 'rooms'") as caught:
        assert find_nearest(romindex.build(FRAME), SHUFFLED.rename(columns={"rooms": "floors"})) == ROWS
    assert caught[0].filename == __file__
    from_0, from_1 = (FRAME.set_axis([f"e{at + first}" for at in range(4)], axis=1) for first in (0, 1))
    with pytest.warns(UserWarning, match="have 'e4' where the index has the column 'e0'"):
        assert find_nearest(romindex.build(from_0), from_1) == ROWS
    with pytest.raises(ValueError, match="width 3, but width 4"):
        romindex.build(FRAME).search(FRAME.iloc[:, :3])


def test_an_empty_index_takes_the_names_of_its_first_rows(tmp_path):
    with romindex.open(tmp_path / "a.rom", dim=4) as first, romindex.open(tmp_path / "a.rom") as second:
        first.add(FRAME[:10])
        second.add(SHUFFLED[10:])
    np.testing.assert_array_equal(romindex.load(tmp_path / "a.rom").get(ROWS), X)
    unnamed = romindex.build(X[:10])
    unnamed.add(FRAME[10:])
    assert unnamed.column_names is None


def test_a_merge_keeps_the_names_and_refuses_others():
    named = romindex.build(FRAME[:2])
    assert romindex.merge([romindex.build(X[2:], ids=ROWS[2:]), named]).column_names == NAMES
    with pytest.raises(ValueError, match="index 1 has the columns 'rooms', 'age', 'height', but index 0"):
        romindex.merge([named, romindex.build(SHUFFLED[2:], ids=ROWS[2:])])


def test_more_names_than_a_manifest_could_hold():
    names = [f"{at}{'x' * 600}" for at in range(2000)]
    index = romindex.build(pd.DataFrame(np.ones((1, 2000)), columns=names))
    assert loaded(saved(index)).column_names == tuple(names)

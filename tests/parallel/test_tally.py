from hypothesis import given
from hypothesis import strategies as st

from gwrm_hpc.parallel.tally import Tally


def bracket(earlier, later):
    return f"({earlier} {later})"


def tally_of(blocks, order):
    tally = Tally(blocks, bracket)
    for block in order:
        tally.add({(block, 1): str(block)})
    return tally


def test_the_tree_pairs_neighbours_and_carries_the_odd_one():
    assert tally_of(7, range(7)).total() == "(((0 1) (2 3)) ((4 5) 6))"


@given(st.lists(st.integers(0, 3), min_size=1, max_size=40), st.randoms())
def test_any_sharing_among_ranks_gives_the_same_brackets(owners, random):
    blocks = len(owners)
    order = random.sample(range(blocks), blocks)
    merged = Tally(blocks, bracket)
    for rank in range(4):
        merged.add(tally_of(blocks, [block for block in order if owners[block] == rank]).nodes)
    assert merged.total() == tally_of(blocks, range(blocks)).total()


@given(st.sets(st.integers(0, 20)))
def test_missing_is_exactly_what_was_not_added(added):
    gaps = tally_of(21, added).missing()
    assert [block for gap in gaps for block in gap] == sorted(set(range(21)) - added)


def test_it_holds_few_summaries_however_many_blocks_are_in():
    assert len(tally_of(5000, range(4095)).nodes) == 12

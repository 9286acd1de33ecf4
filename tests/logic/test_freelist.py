import itertools

from hypothesis import given
from hypothesis import strategies as st

from asyncvk._gpu.freelist import FreeList

SIZE = 1000
takes = st.tuples(st.integers(1, 400), st.sampled_from([1, 3, 4, 12, 64]))


@given(st.lists(takes | st.integers(0, 50), max_size=80))
def test_ranges_are_aligned_disjoint_and_refused_only_without_room(steps):
    space, out = FreeList(SIZE), []
    for step in steps:
        if isinstance(step, int):
            if out:
                space.give_back(*out.pop(step % len(out)))
            continue
        length, alignment = step
        edges = [(0, 0), *sorted(out), (SIZE, 0)]
        holes = [(a + n, b) for (a, n), (b, _) in itertools.pairwise(edges)]
        start = space.take(length, alignment)
        if start is None:
            assert all(a + -a % alignment + length > b for a, b in holes)
        else:
            assert start % alignment == 0
            assert any(a <= start and start + length <= b for a, b in holes)
            out.append((start, length))
        assert space.used == sum(length for _, length in out)
    for taken in out:
        space.give_back(*taken)
    assert space.take(SIZE, 1) == 0


def test_the_tightest_hole_is_used():
    space = FreeList(100)
    big, _, small, _ = (space.take(length, 1) for length in (40, 10, 20, 30))
    space.give_back(big, 40)
    space.give_back(small, 20)
    assert space.take(15, 1) == small

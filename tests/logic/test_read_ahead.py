"""A stream's read-ahead, driven through every order of events by hand."""

from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._upload.admit.read_ahead import ReadAhead


class Load:
    def __init__(self, nbytes):
        self.nbytes, self.state, self.asked = nbytes, "queued", 0

    def set_aside(self):
        self.state = "aside"

    def resume(self):
        assert self.state == "aside"
        self.state = "queued"


@settings(max_examples=500)
@given(st.lists(st.integers(1, 9), min_size=1, max_size=5), st.integers(0, 12), st.data())
def test_every_load_ends_and_the_limit_holds(sizes, limit, data):
    read_ahead, loads, in_hand, failures = ReadAhead(limit), [*map(Load, sizes)], False, 3
    while loads:
        able = [x for x in loads if x.state != "aside" and not (in_hand and x.state == "ended")]
        assert able or in_hand, "nothing will ever wake the loads that are set aside"
        load = data.draw(st.sampled_from([*able, *[None] * in_hand]))
        if load is None:
            read_ahead.ask()
            in_hand = False
        elif load.state == "queued":
            if read_ahead.claim(load, load.nbytes):
                load.state, load.asked = "creating", read_ahead.asked
        elif load.state == "creating":
            failing = failures and data.draw(st.booleans())
            failures -= failing
            if not (failing and read_ahead.wait_for_memory(load, load.asked)):
                load.state, load.nbytes = "ended", 0 if failing else load.nbytes
        else:
            read_ahead.release(load)
            loads.remove(load)
            in_hand = True
        held = [x.nbytes for x in loads if x.state in ("creating", "ended") and x.nbytes]
        assert sum(held) <= limit or len(held) == 1

"""A stream's allowance, driven through every order of events by hand."""

from hypothesis import given, settings
from hypothesis import strategies as st

from asyncvk._upload.admit.allowance import Allowance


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
    allowance, loads, in_hand, failures = Allowance(limit), [*map(Load, sizes)], False, 3
    while loads:
        able = [x for x in loads if x.state != "aside" and not (in_hand and x.state == "ended")]
        assert able or in_hand, "nothing will ever wake the loads that are set aside"
        load = data.draw(st.sampled_from([*able, *[None] * in_hand]))
        if load is None:
            allowance.ask()
            in_hand = False
        elif load.state == "queued":
            if allowance.claim(load, load.nbytes):
                load.state, load.asked = "creating", allowance.asked
        elif load.state == "creating":
            failing = failures and data.draw(st.booleans())
            failures -= failing
            if not (failing and allowance.wait_for_memory(load, load.asked)):
                load.state, load.nbytes = "ended", 0 if failing else load.nbytes
        else:
            allowance.release(load)
            loads.remove(load)
            in_hand = True
        held = [x.nbytes for x in loads if x.state in ("creating", "ended") and x.nbytes]
        assert sum(held) <= limit or len(held) == 1

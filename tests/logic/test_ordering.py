"""The two places where work waits in line: the workers' backlog and a lane's tray."""

from hypothesis import given
from hypothesis import strategies as st

from asyncvk._upload.admit.backlog import Backlog
from asyncvk._upload.job import Job
from asyncvk._upload.submit import batching as tray_module
from asyncvk._upload.submit.batching import Tray
from asyncvk._upload.submit.work import Piece, Work


@given(
    st.lists(
        st.tuples(
            st.sampled_from(["push", "push", "pop", "remove", "rank"]),
            st.integers(-2, 2),
            st.integers(0, 99),
        ),
        max_size=200,
    )
)
def test_backlog_matches_a_sorted_list(steps):
    backlog, model = Backlog(), []
    for action, priority, index in steps:
        if action == "push" or not model:
            model.append(Job(None, priority))
            backlog.push(model[-1])
        elif action == "pop":
            job = model.pop(0)
            assert backlog.pop_group(1) == [job]
            assert not backlog.remove(job)
        else:
            job = model.pop(index % len(model))
            assert backlog.remove(job)
            if action == "rank":
                job.priority = priority
                backlog.push(job)
                model.append(job)
        model.sort(key=lambda job: (-job.priority, job.sequence))
        assert len(backlog) == len(model)
        assert backlog.top_priority == (model[0].priority if model else float("-inf"))


def test_backlog_does_not_grow_with_changes_of_priority():
    backlog, first, other = Backlog(), Job(None, 1), Job(None, 0)
    backlog.push(first)
    for priority in range(1000):
        backlog.remove(other)
        other.priority = -priority
        backlog.push(other)
    assert len(backlog._heap) < 100


def put(tray, size=10, priority=0, job=None, more_coming=False):
    piece = Piece(job or Job(None, priority), image=None, size=size)
    tray.put_pieces([piece], more_coming)
    return piece


def test_pieces_go_by_priority_and_a_job_keeps_its_order():
    tray = Tray(1000, None)
    first, other = put(tray), put(tray, priority=1)
    first.job.priority = 2
    second = put(tray, job=first.job)
    assert tray.take(block=False) == [first, second, other]


def test_a_batch_is_bounded_but_never_empty():
    tray = Tray(100, None)
    a, b, c, d = (put(tray, size) for size in (60, 40, 500, 1))
    assert [tray.take(block=False) for _ in range(4)] == [[a, b], [c], [d], []]


def test_pieces_linger_only_while_more_is_coming(monkeypatch):
    monkeypatch.setattr(tray_module, "_LINGER_SECONDS", 1000)
    tray = Tray(1000, None)
    early = put(tray, more_coming=True)
    assert tray.take(block=False) == []
    last = put(tray)
    assert tray.take(block=False) == [early, last]


def test_lingering_ends_by_itself():
    tray = Tray(1000, None)
    piece = put(tray, more_coming=True)
    assert tray.take(block=True) == [piece]


def test_a_spent_budget_holds_back_pieces_only():
    tray = Tray(1000, 100)
    a, b, c = (put(tray, 70) for _ in range(3))
    assert tray.take(block=False) == [a]
    other = Work(Job(None, 0))
    tray.put([other])
    c.job.dropped = True
    tray.poke()
    assert tray.take(block=False) == [c, other]
    tray.next_frame()
    assert tray.take(block=False) == [b]

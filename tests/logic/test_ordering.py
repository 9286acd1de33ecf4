"""The two places where work waits in line: the workers' backlog and a lane's batch queue."""

from hypothesis import given
from hypothesis import strategies as st

from asyncvk._upload.admit.backlog import Backlog
from asyncvk._upload.job import Job
from asyncvk._upload.submit import batching as batch_queue_module
from asyncvk._upload.submit.batching import BatchQueue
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


def put(batch_queue, size=10, priority=0, job=None, more_coming=False):
    piece = Piece(job or Job(None, priority), image=None, size=size)
    batch_queue.put_pieces([piece], more_coming)
    return piece


def take_due(batch_queue):
    batch_queue.close()  # so that it does not wait
    return batch_queue.take()


def test_pieces_go_by_priority_and_a_job_keeps_its_order():
    batch_queue = BatchQueue(1000, None)
    first, other = put(batch_queue), put(batch_queue, priority=1)
    first.job.priority = 2
    second = put(batch_queue, job=first.job)
    assert take_due(batch_queue) == [first, second, other]


def test_a_batch_is_bounded_but_never_empty():
    batch_queue = BatchQueue(100, None)
    a, b, c, d = (put(batch_queue, size) for size in (60, 40, 500, 1))
    assert [take_due(batch_queue) for _ in range(4)] == [[a, b], [c], [d], []]


def test_pieces_linger_only_while_more_is_coming(monkeypatch):
    monkeypatch.setattr(batch_queue_module, "_LINGER_SECONDS", 1000)
    batch_queue = BatchQueue(1000, None)
    early = put(batch_queue, more_coming=True)
    assert take_due(batch_queue) == []
    last = put(batch_queue)
    assert take_due(batch_queue) == [early, last]


def test_lingering_ends_by_itself():
    batch_queue = BatchQueue(1000, None)
    piece = put(batch_queue, more_coming=True)
    assert batch_queue.take() == [piece]


def test_a_spent_budget_holds_back_pieces_only():
    batch_queue = BatchQueue(1000, 100)
    a, b, c = (put(batch_queue, 70) for _ in range(3))
    assert take_due(batch_queue) == [a]
    other = Work(Job(None, 0))
    batch_queue.put([other])
    c.job.dropped = True
    batch_queue.recheck()
    assert take_due(batch_queue) == [c, other]
    batch_queue.next_frame()
    assert take_due(batch_queue) == [b]

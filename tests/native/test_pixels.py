import numpy as np
import pytest

from asyncvk._native.finish import widen_all
from tests.decode.support import noise

from .cases import widened, widening_jobs

pytestmark = pytest.mark.usefixtures("twin")


@pytest.mark.parametrize("dtype", ["u1", "u2", "f2", "f4"])
@pytest.mark.parametrize("margin", [0, 3])
def test_any_view_is_widened_and_nothing_else_is_touched(dtype, margin):
    jobs = widening_jobs(dtype)
    pages = [np.full((len(s) + 2, s.shape[1] + margin, c), 7, dtype) for s, c, _ in jobs]
    outs = [page[1:-1, margin:] for page in pages]
    outs[::3] = [out[::-1] for out in outs[::3]]
    widen_all([source for source, _, _ in jobs], outs, [swap for _, _, swap in jobs])
    for job, out, page in zip(jobs, outs, pages, strict=True):
        assert np.array_equal(out, widened(*job))
        out[...] = 7
        assert (page == 7).all()


@pytest.mark.parametrize("channels", [1, 3, 4])
@pytest.mark.parametrize("down", [1, -1])
def test_a_frame_too_large_for_the_cache(channels, down):
    frame = noise(1030, 1031, channels)[::down]
    out = np.empty((1030, 1031, 4), np.uint8)
    widen_all([frame], [out], [True])
    assert np.array_equal(out, widened(frame, 4, True))


def test_nothing_to_copy():
    out = np.ones((4, 2, 4), np.uint8)
    widen_all([], [])
    widen_all([noise(4, 2, 3)[:, :0]], [out[:, :0]])
    assert out.all()

"""examples/data.py, as its users run it."""

from tests.embedding.test_examples import run


def test_the_example(sim):
    result = run(sim, "examples/data.py")
    assert (result.returncode, result.stderr) == (0, "")
    assert result.stdout.splitlines() == [
        "volume: R16_SINT [-1000, 700, 0]",
        "field: R32G32_SFLOAT [3.0, -2.0, 0.0, 1.0]",
        "feed: R8G8B8A8_SRGB [0, 0, 255, 255]",
    ]

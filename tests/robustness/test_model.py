"""Random interleavings on a tiny ring, against a NumPy model of what each texture holds."""

import random

import numpy as np
import pytest
import trio
import trio.testing

import asyncvk
from tests.support import KIB, assert_holds, assert_idle, encode, noise


class Model:
    """Each step leaves its work running, so that the next ones meet it at any stage."""

    def __init__(self, uploader, nursery, rng):
        self.uploader, self.nursery, self.rng = uploader, nursery, rng
        self.loading = {}  # upload -> pixels
        self.live = {}  # texture -> pixels
        self.reads = 0

    def pixels(self, most_rows, most_columns):
        rng = self.rng
        return noise(rng.randint(1, most_rows), rng.randint(1, most_columns), rng.getrandbits(32))

    def pick(self, things):
        return self.rng.choice(list(things))

    async def begin(self, function, texture, *arguments):
        """Start a call, and return once the uploader has it: calls take effect in this order."""

        async def call():
            try:
                await function(texture, *arguments)
            except asyncvk.ClosedError:
                assert texture.closed

        self.nursery.start_soon(call)
        await trio.testing.wait_all_tasks_blocked()

    async def load(self):
        pixels = self.pixels(*self.rng.choice([(8, 8), (40, 40), (90, 120)]))
        source = encode(pixels) if self.rng.random() < 0.5 else pixels.copy()
        options = {"priority": self.rng.randint(-2, 2), "mipmaps": self.rng.random() < 0.3}
        self.loading[self.uploader.start(source, **options)] = pixels

    async def cancel(self):
        if self.loading and (upload := self.pick(self.loading)).cancel():
            del self.loading[upload]

    async def reprioritise(self):
        if self.loading:
            self.pick(self.loading).priority = self.rng.randint(-3, 3)

    async def collect(self):
        if self.loading:
            upload = self.pick(self.loading)
            self.live[await upload.wait()] = self.loading.pop(upload)

    async def update(self):
        if self.live:
            texture = self.pick(self.live)
            y, x = self.rng.randrange(texture.height), self.rng.randrange(texture.width)
            patch = self.pixels(texture.height - y, texture.width - x)
            self.live[texture][y : y + len(patch), x : x + patch.shape[1]] = patch
            await self.begin(lambda t: self.uploader.update(t, patch, x=x, y=y), texture)

    async def read(self):
        async def compare(texture, expected):
            np.testing.assert_array_equal(await self.uploader.read(texture), expected)
            self.reads += 1

        if self.live:
            texture = self.pick(self.live)
            await self.begin(compare, texture, self.live[texture].copy())

    async def close(self):
        if self.live:
            texture = self.pick(self.live)
            texture.close()
            del self.live[texture]


WEIGHTS = {
    Model.load: 6,
    Model.cancel: 2,
    Model.reprioritise: 3,
    Model.collect: 2,
    Model.update: 4,
    Model.read: 3,
    Model.close: 1,
}


@pytest.mark.parametrize("profile", ["nvidia", "amd", "whole_levels", "two_queues", "native"])
@pytest.mark.parametrize("seed", range(3))
async def test_any_interleaving_matches_the_model(sim, device, seed):
    rng = random.Random(seed)
    async with asyncvk.open_uploader(device, staging_bytes=16 * KIB, workers=3) as uploader:
        async with trio.open_nursery() as nursery:
            model = Model(uploader, nursery, rng)
            for count in (300, *[50] * 20):
                for step in rng.choices(list(WEIGHTS), list(WEIGHTS.values()), k=count):
                    await step(model)
                if model.reads > 10:  # How many end before a close depends on the machine's load.
                    break
            while model.loading:
                await model.collect()
        assert model.reads > 10
        for texture, pixels in model.live.items():
            await assert_holds(uploader, texture, pixels)
        await assert_idle(uploader, live=len(model.live))
        assert sim.live_objects()["VkImage"] == len(model.live)

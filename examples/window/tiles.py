"""Draws textures as a grid of swaying cards."""

import math
import time
from pathlib import Path

import vulkan as vk

from .painter import Painter


class Tiles:
    def __init__(self, gpu, swapchain, count):
        self._gpu = gpu
        self._swapchain = swapchain
        self._count = count
        self._started = time.monotonic()
        self._painter = Painter(gpu, swapchain, Path(__file__).with_name("tile"), count)

    def can_draw(self, texture):
        """The shader has a `sampler2D`, and filters it."""
        properties = vk.vkGetPhysicalDeviceFormatProperties(self._gpu.physical, texture.format)
        linear = vk.VK_FORMAT_FEATURE_SAMPLED_IMAGE_FILTER_LINEAR_BIT
        return texture.kind == "2d" and properties.optimalTilingFeatures & linear

    def draw(self, frame, index, texture, sampler, *, red):
        phase = (1.5 * (time.monotonic() - self._started) + 0.7 * index) % math.tau
        constants = [*self._place(index, texture), phase, red]  # `Tile` in tile.vert
        self._painter.draw(frame, index, texture, sampler, constants, 4)

    def _place(self, index, texture):
        """A card's centre and half size in pixels, and the clip-space size of a pixel."""
        (width, height), count = self._swapchain.size, self._count
        columns = min(count, round(math.sqrt(count * width / height)) or 1)
        rows = math.ceil(count / columns)
        cell = 0.96 * min(width / columns, height / rows)
        row, column = divmod(index, columns)
        centre = cell * (column - (columns - 1) / 2), cell * (row - (rows - 1) / 2)
        scale = 0.44 * cell / max(texture.width, texture.height)
        tall = -texture.height if "u" in texture.orientation else texture.height  # stored bottom up
        return *centre, scale * texture.width, scale * tall, 2 / width, 2 / height

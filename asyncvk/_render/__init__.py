"""Sampling and drawing: textures as a shader sees them."""

from .._gpu.samplers import SamplerOptions
from .drawing import DrawOptions
from .renderer import Renderer

__all__ = ["DrawOptions", "Renderer", "SamplerOptions"]

"""`asyncvk view`: load files onto the GPU, draw them, and write a contact sheet."""

from .command import run
from .flags import add_arguments

HELP = "load images or sprite sheets onto the GPU and draw them on a contact sheet"

__all__ = ["HELP", "add_arguments", "run"]

from .files import list_folder as list_folder
from .files import read_heads as read_heads

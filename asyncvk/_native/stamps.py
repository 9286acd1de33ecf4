from .files import STAMP as STAMP
from .files import stamp_files as stamp_files

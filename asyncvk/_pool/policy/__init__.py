"""What to load, shrink or drop next. Plain numbers in and out: no Vulkan, threads or clock.

    wants    steadies what the application asks for, so that wavering costs nothing
    shares   divides the budget: the level that each item should have, its goal
    starter  gets there in an order that never exceeds the budget, which `books` keeps track of
    planner  is the interface

Time is counted in calls of `Planner.step`. Each call costs in proportion to what has changed.
"""

from .item import Item, Ladder, Task
from .planner import Planner

__all__ = ["Item", "Ladder", "Planner", "Task"]

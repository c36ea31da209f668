"""The `Place` at which a process waits, found from its Python frames."""

from types import FrameType
from typing import Any

from runcontrol.longrun.collect.schedule import Place
from runcontrol.tools.frames import in_library, in_loop, where


def place_of(process: str, frames: list[FrameType], *, restarted: bool = False) -> Place:
    """The innermost line of the model's own code among `frames`, which begin with the outermost.

    The wait repeats if it is within a loop, or if the whole process is `restarted`.
    """
    own = [frame for frame in frames if not in_library(frame)]
    line = where(own[-1]) if own else "the simulator's own"
    return Place(process, line, repeats=restarted or any(map(in_loop, own or frames)))


def generator_frames(generator: Any) -> list[FrameType]:
    """The frames of a generator and of those that it yields from, the outermost first."""
    frames = []
    while getattr(generator, "gi_frame", None):
        frames.append(generator.gi_frame)
        generator = generator.gi_yieldfrom
    return frames

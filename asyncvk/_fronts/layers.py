"""Arrays and cubes: several sources, decoded side by side and uploaded as one texture."""

from __future__ import annotations

from collections.abc import Iterable, Sequence

import trio

from .._decode import Options, Source, check_source, source_name
from .._decode.layers import Layer, read_layers, stack_layers
from .._upload.deliver.texture import Texture, discard
from .._upload.service import Service
from .request import explain_mapping, many, refuse_requests


async def load_layers(
    service: Service, sources: Iterable[Source], options: Options, priority: float, *, cube: bool
) -> Texture:
    listed = list(many(sources))
    if not listed or (cube and len(listed) != 6):
        wanted = "a cube needs six sources" if cube else "an array needs at least one source"
        raise ValueError(f"{wanted}, not {len(listed)}")
    refuse_requests("load_cube" if cube else "load_array", listed)
    caps = service.capabilities

    def read(indices: Sequence[int], some: Sequence[Source]) -> list[Layer]:
        names = [source_name(listed[index]) for index in indices]
        return read_layers(some, names, options, caps, len(listed))

    async def load() -> Texture:
        for source in listed:
            check_source(source)
        layers = await service.map(read, listed, priority)
        picture = await trio.to_thread.run_sync(
            lambda: stack_layers(layers, options, caps, cube=cube), abandon_on_cancel=True
        )
        name = f"{source_name(listed[0])} and {len(listed) - 1} more"
        return await service.load_picture(picture, name, options, priority)

    try:
        return await service.caller.call(load, discard)
    except Exception as error:
        explain_mapping(error, sources)
        raise

"""Solving a job's tiles on a dask.distributed cluster."""

from collections.abc import Iterator, Sequence
from itertools import islice

from ..errors import InputError, require
from .job import Job
from .layout import Box, Index
from .lazy import Graph
from .solver import Piece
from .tile_run import Wanted

_PATIENCE = 20  # seconds


def run_on_cluster(
    job: Job, wanted: Wanted, address: str, tiles: Sequence[tuple[Index, Box]]
) -> Iterator[Piece]:
    """The last piece of each tile, as they finish. The scheduler reruns what a lost worker held.

    Results come back to this process, so only the input must be within the workers' reach.
    """
    distributed = require("distributed", extra="distributed", purpose="Using a scheduler")
    try:
        client = distributed.Client(address, timeout=_PATIENCE, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No dask scheduler answers at {address}. Start one with `dask scheduler`, or "
            "check the address."
        ) from error
    with client:
        try:
            client.wait_for_workers(1, timeout=10 * _PATIENCE)
        except TimeoutError as error:
            raise InputError(
                f"The scheduler has no workers. Start some: `dask worker {address}`."
            ) from error
        graph = Graph(job)
        frames = [
            f for f in dict.fromkeys(f for f, _ in tiles) if not job.layout.is_transparency(f)
        ]
        calibrations = client.gather(client.compute([graph.calibration(f) for f in frames]))
        job.calibrations.update(zip(frames, calibrations, strict=True))
        # Only a few tiles are under way at once, so that finished ones never pile up in memory.
        waiting = (client.compute(graph.tile(frame, core, wanted)) for frame, core in tiles)
        running = distributed.as_completed(loop=client.loop)
        running.update(islice(waiting, 2 * sum(client.nthreads().values())))
        for future in running:
            pieces, notes = future.result()
            job.notes += notes
            running.update(islice(waiting, 1))
            yield from pieces

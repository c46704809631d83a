"""Who works on a survey's tiles, and where their files go."""

import shutil
import tempfile
import time
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager
from dataclasses import dataclass, field
from datetime import timedelta
from functools import cached_property
from pathlib import Path
from typing import Any

from kirchfwi.compute.budget import GIB, LIBRARIES, ROW_BYTES, TileBudget, machine_memory
from kirchfwi.compute.cluster import checked_workers, connected, require_dask
from kirchfwi.compute.tile_pool import ClusterPool, LocalPool, TileWork
from kirchfwi.earth.tiles import Tile, Tiling
from kirchfwi.formats.segy.gathers.stored import GatherFiles
from kirchfwi.formats.segy.survey_files import SurveyFiles
from kirchfwi.planning.plan import Outline
from kirchfwi.progress import Counted, log, task
from kirchfwi.runs.tile_files import TILE_FOLDER, TileFiles
from kirchfwi.survey.gathers import AngleGathers
from kirchfwi.threads import thread_count
from kirchfwi.tiling.layout import cell_bytes
from kirchfwi.tiling.pieces import Cutting

# The bytes that the main process holds for the pilot and the pictures, and for each column of the map.
PILOT_BYTES, COLUMN_BYTES = 100e6, 150
# A tile of shot records takes this many times its grid's bytes, with its traces.
WITH_TRACES = 1.25


def tile_budget(outline: Outline, tiling: Tiling) -> TileBudget:
    """Give the budget of the main process, when it works on the tiles itself."""
    tile, source = tiling.largest * outline.grid.samples * cell_bytes(outline), outline.source
    held = LIBRARIES + PILOT_BYTES + COLUMN_BYTES * outline.grid.columns
    if not isinstance(source, AngleGathers):
        tile, held = WITH_TRACES * tile, held + ROW_BYTES * len(source.geometry)
    return TileBudget(outline.project.settings.compute.memory_gb, tile, held)


def tile_shortfall(budget: TileBudget) -> list[str]:
    """Give a warning if not even one tile fits the budget."""
    needed, total = budget.held + budget.tile, budget.total(machine_memory(), thread_count())
    warning = (
        f"One tile and the traces' positions need about {needed / GIB:.1f} GiB, which is over the budget of "
        f"{total / GIB:.1f}: raise `memory_gb` under [compute], or lower `tile_m` under [grid]."
    )
    return [warning] if needed > total else []


@dataclass(frozen=True, eq=False)
class Crew:
    """Works on the tiles of a survey, whose files go to the `state` folder. A cluster is `held` once it is needed.

    A folder is `private` if it is this machine's temporary one.
    """

    outline: Outline
    budget: TileBudget
    state: Path
    held: ExitStack
    private: bool
    _starting: list[Future[LocalPool | ClusterPool]] = field(default_factory=list)

    @property
    def scratch(self) -> Path:
        """A folder for this process's traces."""
        return self.state / "scratch"

    @property
    def room(self) -> float:
        """The bytes of a part on which this process works alone."""
        return self.budget.total(machine_memory(), thread_count()) - self.budget.held

    def files(self, kind: str, key: str = "") -> TileFiles:
        """Name the files of some work."""
        (folder := self.state / TILE_FOLDER).mkdir(parents=True, exist_ok=True)
        return TileFiles(folder, kind, key)

    def start_early(self) -> None:
        """Start a local cluster in the background, since that takes about as long as the pilot."""
        compute = self.outline.project.settings.compute
        if compute.workers and not compute.scheduler:
            cluster = self.held.enter_context(ExitStack())
            self._starting.append(self.held.enter_context(ThreadPoolExecutor(1)).submit(self._started, cluster))

    @cached_property
    def _pool(self) -> LocalPool | ClusterPool:
        return self._starting[0].result() if self._starting else self._started(self.held)

    def _started(self, held: ExitStack) -> LocalPool | ClusterPool:
        compute, seismic = self.outline.project.settings.compute, self.outline.project.seismic
        if compute.scheduler and self.private:
            log.warning("With no folder that the workers could share, the tiles are worked on in this process.")
        if not (compute.scheduler or compute.workers) or (compute.scheduler and self.private):
            return LocalPool(self.budget, self.scratch)
        client = held.enter_context(connected(compute, self.scratch))
        paths = seismic.paths if isinstance(seismic, SurveyFiles | GatherFiles) else ()
        # Tiles do not wait for a full cluster: each worker takes one as it arrives.
        workers = checked_workers(client, 1 if compute.scheduler else compute.workers or 1, (*paths, self.state))
        memory = machine_memory() / (1 if compute.scheduler else len(workers) + 1)
        return ClusterPool(client, TileBudget(compute.memory_gb, self.budget.tile), memory)

    def work(
        self,
        name: str,
        work: TileWork,
        shared: Any,
        files: TileFiles,
        cutting: Cutting,
        tiles: Iterable[Tile],
        extra: Callable[[Tile], Any] | None = None,
    ) -> None:
        """Do `work` on each of the tiles that has no record among `files`.

        Its item is the tile, its piece, and whatever `extra` gives. A tile with no traces gets an empty record.
        """
        tiles = tiles if isinstance(tiles, Tiling) else list(tiles)
        if not (left := {tile.number for tile in tiles if files.load(tile.number) is None}):
            return
        empty: list[int] = []

        def items() -> Iterator[tuple[Any, ...]]:
            for tile in (tile for tile in tiles if tile.number in left):
                if (piece := cutting.cut(tile.area)) is None:
                    files.save(tile.number, {})
                    empty.append(tile.number)
                else:
                    yield tile, piece.bare(), *(() if extra is None else (extra(tile),))

        pool = self._pool
        counted = Counted(f"{name} {len(left)} tile{'s' * (len(left) > 1)}", len(left))
        # The pool is closed at once if the run is stopped, so that no thread goes on writing.
        with task(counted) as advance, closing(pool.each(work, shared, items())) as finished:
            began = time.monotonic()
            for done, _ in enumerate(finished, 1):
                advance((done + len(empty)) / len(left))
                rest = timedelta(seconds=round((time.monotonic() - began) * (len(left) - len(empty) - done) / done))
                log.info("%d of %d tiles are done, and about %s is left", done + len(empty), len(left), rest)


@contextmanager
def crew_of(outline: Outline, tiling: Tiling, state: Path | None, keep: bool = True) -> Iterator[Crew]:
    """Yield the crew of a job. Unless there is a `state` folder to `keep` them, its files go when the block ends."""
    compute, budget = outline.project.settings.compute, tile_budget(outline, tiling)
    if compute.scheduler or compute.workers:
        require_dask()
    for warning in tile_shortfall(budget):
        log.warning("%s", warning)
    with ExitStack() as held:
        if (private := state is None) or not keep:
            state = Path(held.enter_context(tempfile.TemporaryDirectory(prefix="kirchfwi-", dir=state)))
        assert state is not None
        crew = Crew(outline, budget, state.resolve(), held, private)
        # A run that was killed may have left its own.
        shutil.rmtree(crew.scratch, ignore_errors=True)
        held.callback(shutil.rmtree, crew.scratch, ignore_errors=True)
        if keep:
            crew.start_early()
        yield crew

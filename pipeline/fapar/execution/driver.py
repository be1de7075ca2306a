"""The driver: claim the store, hand out the units that remain, and record each as it finishes."""

import logging
from collections import defaultdict
from contextlib import ExitStack
from functools import partial
from itertools import islice

from distributed import Future

from fapar.clusters.connection import Cluster, Connect
from fapar.clusters.preflight import check_workers
from fapar.clusters.tasks import Failure, outcomes
from fapar.common import cache
from fapar.common.errors import FaparError, StoreError, abbreviate
from fapar.common.parts import WHOLE, TilesAndYears
from fapar.common.progress import Progress
from fapar.execution.checksums import Checksums, ChecksumTask
from fapar.execution.summaries import Summaries
from fapar.execution.summary import Summary, summarise
from fapar.execution.worker import make_job, precompute, run_job, run_move
from fapar.planning.plan import Unit
from fapar.planning.plan_text import gap_lines
from fapar.recipe.model import Recipe
from fapar.store import FORMAT_VERSION
from fapar.store.assessment import assess, plan_for_store, require_possible
from fapar.store.claim import Claim, claimed
from fapar.store.digests import digests_of
from fapar.store.files import StoreFiles
from fapar.store.ledger import Ledger, Record
from fapar.store.moving import STAGING, Move, finish_move, move_is_half_done, moves_left
from fapar.store.reconcile import begin, changes_nothing, is_blank, prepare, publish, require_ours, sweep
from fapar.store.status import COMPLETE, says_complete, set_status
from fapar.store.work import State, UnitStep, Work
from fapar.store.work_text import reasons, waiting_text
from fapar_products.precomputed import Precomputed

_UNITS_KILL = (
    "workers kept dying on these units. Give them more memory or a longer lifetime; if that does not "
    "help, one of the tile's granules is damaged enough to crash the HDF4 library."
)
_TABLES_KILL = "workers kept dying while they built a table. Give them more memory or a longer lifetime."
_MOVES_KILL = "workers kept dying while they moved stored values. Give them more memory or a longer lifetime."

log = logging.getLogger(__name__)


def execute(
    recipe: Recipe, connect: Connect, overwrite: bool = False, part: TilesAndYears = WHOLE, accept_loss: bool = False
) -> Summary:
    """Bring a part of the recipe's store up to date, or raise FaparError having done all that could be done."""
    files = StoreFiles(recipe.store_path)
    if move_is_half_done(files):
        with claimed(files):
            finish_move(files)
    summaries = Summaries(plan_for_store(recipe, overwrite))
    plan = summaries.plan
    require_ours(files)
    summaries.require_free(overwrite)
    if is_blank(files):  # Before the claim, which would leave a folder behind.
        require_possible(work := assess(plan, files, overwrite, part))
        if not work.todo:
            return Summary(files.root, 0, "Nothing to do: there are no inputs for these tiles and years.")
    with ExitStack() as stack:
        try:
            claim = stack.enter_context(claimed(files))
        except StoreError:
            # A store that needs nothing may well be one that this user can only read.
            if says_complete(files) and not overwrite:
                work = assess(plan, files, overwrite, part, accept_loss)
                if not work.unfinished and changes_nothing(files, work) and not summaries.stale(work):
                    return summarise(files, work)
            raise
        work = assess(plan, files, overwrite, part, accept_loss)
        require_possible(work)
        failures = _carry_out(work, summaries, connect, claim)
        sweep(files)
        if failures or work.having(State.WAITING):
            raise FaparError(_failure_report(failures, work, files.root))
        claim.check()
        # Under `tiles: all`, a run of some tiles cannot know that there are no others to come.
        knows_every_tile = part.is_whole or (recipe.region is not None and recipe.region.tiles != "all")
        written = []
        if not work.unfinished and knows_every_tile:
            written = summaries.write(work)
            set_status(files, COMPLETE)
    return summarise(files, work, written)


def _carry_out(work: Work, summaries: Summaries, connect: Connect, claim: Claim) -> dict[str, list[Unit]]:
    """The units that failed, by message."""
    plan, files = work.plan, claim.files
    if not (work.todo or work.must_move):
        is_older = work.stock and work.stock.manifest.format_version < FORMAT_VERSION
        if not (is_older and changes_nothing(files, work)):  # Its own release can still read it.
            begin(files, work)
            prepare(files, work)
        summaries.reserve(work)
        return {}
    log.info("%s: %d of %d units to do.", plan.recipe.name, len(work.todo), len(work.steps))
    for line in reasons([step for step in work.todo if step.recorded], most=3):
        log.info(line)
    for line in (line for name in plan.inventories for line in gap_lines(plan, name, 3, work.tile_years_to_do)):
        log.warning(line)
    tables = [table for table in plan.precomputed([step.unit for step in work.todo]) if not cache.is_cached(table)]
    with connect(len(work.steps) if work.must_move else max(len(work.todo), len(tables))) as cluster:
        # Before the store is touched, so that a cluster that cannot work costs no data.
        check_workers(cluster, plan, claim)
        _precompute(cluster, tables, claim)
        summaries.reserve(work)
        begin(files, work)
        if work.must_move:
            _move(cluster, work, claim)
        prepare(files, work)
        return _make_units(cluster, work, summaries, claim)


def _move(cluster: Cluster, work: Work, claim: Claim) -> None:
    """Lay the stored values out in the plan's larger cube."""

    def submit(move: Move, priority: int) -> Future:
        key = ("fapar-move", claim.token, move.step.unit.key)
        return cluster.client.submit(run_move, move, claim, key=key, priority=priority)

    files, staging = claim.files, claim.files.subfolder(STAGING)
    moves = moves_left(files, work)
    log.info("Moving the stored values to their places in the larger cube.")
    with Progress(len(moves)) as progress:
        for move, outcome in outcomes(cluster, moves, submit, _MOVES_KILL):
            if isinstance(outcome, Failure):
                raise FaparError(outcome.message)
            claim.check()
            Ledger(staging).add(move.step.unit.key, move.fingerprint, outcome)
            progress.advance()
    claim.check()
    publish(files, staging, work, manifest_last=True)
    finish_move(files)


def _precompute(cluster: Cluster, tables: list[Precomputed], claim: Claim) -> None:
    """Have the workers build each table once, before many units want it at the same time."""
    if not tables:
        return

    def submit(table: Precomputed, priority: int) -> Future:
        key = ("fapar-table", claim.token, table.identity())
        return cluster.client.submit(precompute, table, key=key, priority=priority)

    log.info("Building look-up tables: %s.", abbreviate(table.label for table in tables))
    warnings = set()
    with Progress(len(tables), "table") as progress:
        for _, outcome in outcomes(cluster, tables, submit, _TABLES_KILL):
            if isinstance(outcome, Failure):
                raise FaparError(outcome.message)
            warnings.add(outcome)
            progress.advance()
    for warning in filter(None, warnings):
        log.warning(warning)


def _make_units(cluster: Cluster, work: Work, summaries: Summaries, claim: Claim) -> dict[str, list[Unit]]:
    def submit(item: UnitStep | ChecksumTask, priority: int) -> Future:
        if isinstance(item, ChecksumTask):
            key = ("fapar-checksums", claim.token, item.files[0].path)
            return cluster.client.submit(partial(digests_of, item.files), key=key, priority=priority)
        key = ("fapar-unit", claim.token, item.unit.key)
        job = make_job(work.plan, item, claim, summaries.summers(item.unit.window))
        return cluster.client.submit(run_job, job, key=key, priority=priority)

    ledger = Ledger(claim.files)
    checksums = Checksums(work, ledger)
    failures: dict[str, list[Unit]] = defaultdict(list)
    made: list[tuple[UnitStep, Record]] = []
    with Progress(len(work.todo)) as progress:
        for item, outcome in outcomes(cluster, checksums.queue(), submit, _UNITS_KILL):
            if isinstance(outcome, Failure) and outcome.fatal:
                raise FaparError(outcome.message)
            claim.check()
            if isinstance(item, ChecksumTask):
                checksums.add(item, {} if isinstance(outcome, Failure) else outcome)
            else:
                progress.advance()
                if isinstance(outcome, Failure):
                    failures[outcome.message].append(item.unit)
                else:
                    made.append((item, outcome))
            for step, record in made:
                if checksums.are_in(step.unit):
                    _record(ledger, step, record)
            made = [(step, record) for step, record in made if not checksums.are_in(step.unit)]
    return failures


def _record(ledger: Ledger, step: UnitStep, record: Record) -> None:
    ledger.add(step.unit.key, step.unit.fingerprint, record)
    if step.recorded and step.recorded != step.unit.fingerprint:
        ledger.strike(step.unit.key, step.recorded)


def _failure_report(failures: dict[str, list[Unit]], work: Work, root: str) -> str:
    waiting = work.having(State.WAITING)
    if not failures:
        return f"{root} is incomplete. {waiting_text(waiting)}"
    failed = sum(map(len, failures.values()))
    lines = [
        f"{failed} of {len(work.steps)} units failed, so {root} is incomplete. The rest are kept for the next run."
    ]
    lines += [f"{message}\n    Units: {abbreviate(units, 3)}" for message, units in islice(failures.items(), 50)]
    lines += [f"And {len(failures) - 50} more causes."] if len(failures) > 50 else []
    return "\n  ".join(lines) + (f"\n{waiting_text(waiting)}" if waiting else "")

"""The driver: claim the store, hand out the units that remain, and record each as it finishes."""

import logging
import time
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import AbstractContextManager
from itertools import islice
from queue import Empty, SimpleQueue

from distributed import Client, Future, KilledWorker

from fapar.errors import FaparError, abbreviate
from fapar.execution.preflight import Cluster, check_workers, wait_for_workers
from fapar.execution.summary import Summary, summarise
from fapar.execution.worker import Failure, make_job, run_job
from fapar.plan import Plan, Unit, make_plan
from fapar.plan_text import gap_lines
from fapar.progress import Progress
from fapar.recipe.model import Recipe
from fapar.store.claim import Claim, claimed
from fapar.store.files import StoreFiles
from fapar.store.ledger import Ledger, Record
from fapar.store.reconcile import assess, prepare, require_ours, sweep
from fapar.store.status import COMPLETE, set_status

Connect = Callable[[int], AbstractContextManager[Cluster]]
"""Given the number of units to do, starts or joins a cluster. It is not called if there are none."""

# Units waiting beyond those that run. They also tell a user's own adaptive cluster to grow.
_BACKLOG = 8
_POLL_SECONDS = 5

log = logging.getLogger(__name__)


def execute(recipe: Recipe, connect: Connect, overwrite: bool = False) -> Summary:
    """Bring the recipe's store up to date, or raise FaparError having done all that could be done."""
    plan = make_plan(recipe)
    plan.require_inputs()
    files = StoreFiles(recipe.output.path)
    require_ours(files)
    with claimed(files) as claim:
        work = assess(plan, files, overwrite)
        failures: dict[str, list[Unit]] = {}
        if work.todo:
            log.info("%s: %d of %d units to do.", recipe.name, len(work.todo), len(work.units))
            for line in (line for name in plan.inventories for line in gap_lines(plan, name, most=3)):
                log.warning(line)
            with connect(len(work.todo)) as cluster:
                # Before the store is touched, so that a cluster that cannot work costs no data.
                check_workers(cluster, plan, claim)
                prepare(plan, files, work)
                failures = _make_units(cluster, plan, work.todo, claim)
        else:
            prepare(plan, files, work)
        sweep(files)
        if failures:
            raise FaparError(_failure_report(failures, len(work.units), files.root))
        claim.check()
        set_status(files, COMPLETE)
    return summarise(files, work)


def _make_units(cluster: Cluster, plan: Plan, units: list[Unit], claim: Claim) -> dict[str, list[Unit]]:
    """The units that failed, by message."""
    ledger = Ledger(claim.files)
    failures: dict[str, list[Unit]] = defaultdict(list)
    with Progress(len(units)) as progress:
        for unit, outcome in _outcomes(cluster, plan, units, claim):
            if isinstance(outcome, Record):
                claim.check()
                ledger.add(unit.key, unit.fingerprint, outcome)
            elif outcome.fatal:
                raise FaparError(outcome.message)
            else:
                failures[outcome.message].append(unit)
            progress.advance()
    return failures


def _outcomes(cluster: Cluster, plan: Plan, units: list[Unit], claim: Claim) -> Iterator[tuple[Unit, Record | Failure]]:
    """Submit units a few at a time, so that the scheduler never holds the whole plan."""
    client = cluster.client
    waiting = enumerate(units)
    running: dict[Future, Unit] = {}
    finished: SimpleQueue[Future] = SimpleQueue()
    left, threads, looked = len(units), 0, float("-inf")
    try:
        while left:
            if time.monotonic() - looked >= _POLL_SECONDS:
                threads, looked = _threads(cluster, left), time.monotonic()
            room = 2 * threads + _BACKLOG - len(running)
            for place, unit in islice(waiting, max(0, room)):
                job = make_job(plan, unit, claim)
                future = client.submit(run_job, job, key=("fapar-unit", claim.token, unit.key), priority=-place)
                running[future] = unit
                future.add_done_callback(finished.put)
            try:
                future = finished.get(timeout=_POLL_SECONDS)
            except Empty:
                continue
            left -= 1
            yield running.pop(future), _outcome(future)
            future.release()
    finally:
        for future in running:
            future.release()


def _threads(cluster: Cluster, units_left: int) -> int:
    """The threads that can take units, after waiting for new workers if all have gone."""
    client: Client = cluster.client
    try:
        if client.status == "running":
            cluster.tend(units_left)
            return sum(client.nthreads().values()) or wait_for_workers(cluster)
    except OSError:
        pass
    raise FaparError("the connection to the scheduler was lost. Run again: finished units are kept.")


def _outcome(future: Future) -> Record | Failure:
    try:
        return future.result()
    except KilledWorker:
        return Failure(
            "workers kept dying on these units. Give them more memory or a longer lifetime; if that does not "
            "help, one of the tile's granules is damaged enough to crash the HDF4 library."
        )
    except Exception as error:
        return Failure(f"the cluster lost a unit ({error!r}). Run again: finished units are kept.", fatal=True)


def _failure_report(failures: dict[str, list[Unit]], total: int, root: str) -> str:
    failed = sum(map(len, failures.values()))
    lines = [f"{failed} of {total} units failed, so {root} is incomplete. The rest are kept for the next run."]
    lines += [f"{message}\n    Units: {abbreviate(units, 3)}" for message, units in islice(failures.items(), 50)]
    return "\n  ".join(lines) + (f"\n  And {len(failures) - 50} more causes." if len(failures) > 50 else "")

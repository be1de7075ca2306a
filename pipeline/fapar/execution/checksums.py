"""Have each input file's checksum taken once, by a worker, just before the units that read it."""

from collections.abc import Mapping
from dataclasses import dataclass, field

from fapar.planning.plan import Unit, inputs_id
from fapar.sources.files.listing import File
from fapar.store.ledger import Ledger
from fapar.store.work import State, UnitStep, Work

# A year of one product, so that two workers share a tile's granules and neither falls behind.
_FILES_IN_A_TASK = 48


@dataclass(frozen=True, eq=False)
class ChecksumTask:
    """Some files, and the names of the lists of inputs that have any of them."""

    files: tuple[File, ...]
    lists: set[str] = field(default_factory=set)


class Checksums:
    """Completes the ledger's lists of input files as the checksums come in."""

    def __init__(self, work: Work, ledger: Ledger) -> None:
        self._work, self._ledger = work, ledger
        self._digests = dict(work.digests)
        self._reader: dict[File, ChecksumTask] = {}
        self._awaited: dict[str, set[ChecksumTask]] = {}
        self._units: dict[str, Unit] = {}

    def queue(self) -> list[ChecksumTask | UnitStep]:
        """The steps to do, with tasks before the first of each list; and tasks for what format 1 finished."""
        relabelled = [step for step in self._work.having(State.DONE) if step.recorded != step.unit.fingerprint]
        queue: list[ChecksumTask | UnitStep] = []
        for step in (*self._work.todo, *relabelled):
            if step.needs_inputs and inputs_id(step.unit.fingerprint) not in self._units:
                queue += self._tasks(step.unit)
            queue += [step] if step.state is State.TO_DO else []
        return queue

    def _tasks(self, unit: Unit) -> list[ChecksumTask]:
        name = inputs_id(unit.fingerprint)
        self._units[name] = unit
        made_from = self._work.plan.inputs.made_from(unit.tiles, unit.batch)
        files = {source.file for source in made_from.sources() if source.file}
        unknown = [file for file in sorted(files) if file not in self._digests]
        own = [file for file in unknown if file not in self._reader]
        tasks = [ChecksumTask(tuple(own[i : i + _FILES_IN_A_TASK])) for i in range(0, len(own), _FILES_IN_A_TASK)]
        self._reader.update({file: task for task in tasks for file in task.files})
        self._awaited[name] = {self._reader[file] for file in unknown}
        for task in self._awaited[name]:
            task.lists.add(name)
        return tasks

    def add(self, task: ChecksumTask, digests: Mapping[File, str | None]) -> None:
        self._digests.update(digests)
        for name in task.lists:
            self._awaited[name].remove(task)
            if not self._awaited[name]:
                unit = self._units[name]
                made_from = self._work.plan.inputs.made_from(unit.tiles, unit.batch)
                self._ledger.add_input_list(name, made_from.with_digests(self._digests))

    def are_in(self, unit: Unit) -> bool:
        """A unit is recorded only then, so that no finished one lacks them."""
        return not self._awaited.get(inputs_id(unit.fingerprint))

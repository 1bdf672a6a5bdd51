"""A folder of finished runs, from which the same call resumes and a changed one never does.

Objectives, modules and noise functions have no reliable text form, and their attributes may hold caches and
counters. So a job is known by its code and by what it computes: its file is named after its losses and gradients
at the start and at some random points, and the file is trusted only if they also agree where the run ended.
"""

import hashlib
import inspect
import re
from collections.abc import Iterator
from pathlib import Path
from types import CodeType

import msgspec
import numpy as np

from .._version import __version__
from ..errors import WeakLoopError
from ..files import PathLike, check_writable, write_atomically
from ..schedules import dumps, loads
from .descent import Variables
from .families import Family
from .training import Job, Run

_RANDOM_POINTS = 2


class _Saved(msgspec.Struct):
    run: Run
    ending: str


def _digest(*facts: object) -> str:
    text = re.sub(r" at 0x[0-9a-fA-F]+", "", repr(facts))  # an address differs from one process to the next
    return hashlib.sha256(text.encode(errors="backslashreplace")).hexdigest()[:24]


def _instructions(code: CodeType) -> Iterator[object]:
    """What a function does, without its file, its line numbers or the order of its sets."""
    yield code.co_code, code.co_names
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _instructions(constant)
        else:
            yield sorted(map(repr, constant)) if isinstance(constant, frozenset) else constant


def _users_code(thing: object) -> list[object]:
    """The instructions of an object's methods, and of the functions that it holds, unless a library defines them."""
    members = [member for owner in (*type(thing).__mro__, thing) for member in vars(owner).values()]
    return [
        list(_instructions(member.__code__))
        for member in members
        if inspect.isfunction(member) and str(member.__module__).partition(".")[0] not in ("pl_weakloop", "torch")
    ]


def _behaviour(job: Job, family: Family) -> list[str]:
    """The first stage's loss and gradient at the family's current parameters."""
    variables, stage = Variables(family, family.bounds()), next(iter(job.objective.stages(family.freeze)))
    value, gradient = variables.differentiate(lambda: stage.loss(family()))
    gradient = np.nan_to_num(gradient, posinf=0, neginf=0)
    return [f"{number:.10g}" for number in (stage.steps, value, np.cos(np.arange(gradient.size)) @ gradient)]


def _name(job: Job) -> str:
    objective, family = job.objective, job.begin()
    variables, start = Variables(family, family.bounds()), family.freeze()
    point, rng = variables.read(), np.random.default_rng(0)
    facts = [dumps(start), point.tolist(), f"{objective.validate(start):.12g}", _behaviour(job, family)]
    for _ in range(_RANDOM_POINTS):
        family.perturb(rng)
        facts.append(_behaviour(job, family))
    settings = job.optimizer and job.optimizer(variables.tensors), job.steps, job.seed, job.index
    code = _users_code(objective), _users_code(family)
    return _digest(__version__, objective, objective.layout, family, code, settings, facts)


def _ending(job: Job, run: Run) -> str:
    figure = job.objective.validate(loads(run.schedule))
    return _digest(f"{figure:.12g}", _behaviour(job, job.trained(run)))


class Checkpoint:
    """The file in which one job's run is kept."""

    def __init__(self, folder: Path, job: Job) -> None:
        self.job, self.path = job, folder / f"{_name(job)}.json"

    def save(self, run: Run) -> None:
        write_atomically(self.path, msgspec.json.encode(_Saved(run, _ending(self.job, run))))

    def load(self) -> Run | None:
        """The job's finished run, if there is one."""
        if not self.path.exists():
            return None
        try:
            saved = msgspec.json.decode(self.path.read_bytes(), type=_Saved)
            self.job.trained(saved.run), loads(saved.run.schedule)
        except (OSError, ValueError, RuntimeError, msgspec.DecodeError) as error:
            raise WeakLoopError(
                f"cannot read the checkpoint {self.path}: {str(error).rstrip('.')}. Delete it to repeat that run."
            ) from error
        return saved.run if saved.ending == _ending(self.job, saved.run) else None


def checkpoint_folder(path: PathLike) -> Path:
    """The folder, made if need be. Refuses one that cannot be written."""
    try:
        Path(path).mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise WeakLoopError(f"checkpoint must be a writable folder, got {path}: {error.strerror}.") from error
    return check_writable(Path(path) / "run.json").parent

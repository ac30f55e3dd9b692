"""What a worker is told of a run. Plans hold closures, so each worker makes its own from names."""

import secrets
from dataclasses import dataclass, field
from functools import lru_cache
from importlib import metadata
from typing import NamedTuple

from streamcut._driver import Job, Plan, Problem, Registry, Request, Settings, partition_plan, plugins_in
from streamcut._input.tables.checked import TableOptions
from streamcut._output.destination import Destination
from streamcut._support.errors import StreamcutError
from streamcut_beam._io.storage import BeamStorage


class Requirement(NamedTuple):
    """A plugin that the job uses, and the release of its package that the launcher has."""

    kind: str
    name: str
    package: str
    version: str | None

    @classmethod
    def of(cls, kind: str, name: str) -> "Requirement":
        package = (registry := Registry()).packages[registry.find(kind, name)]
        return cls(kind, name, package, _version_of(package))

    def check(self) -> None:
        """Raise StreamcutError unless this worker has the same."""
        kind, name, package, version = self
        advice = "with --extra_package, or in the workers' image"
        try:
            Registry().find(kind, name)
        except StreamcutError:
            raise StreamcutError(
                f"a worker lacks the {kind} {name!r}; ship the package {package} {advice}"
            ) from None
        if (found := _version_of(package)) != version:
            raise StreamcutError(f"a worker has {package} {found}; ship version {version} {advice}")


@dataclass(frozen=True)
class JobSpec:
    """A job as plain values, from which a worker makes the request and the plan.

    Copies of one spec are equal, so that a worker does that once for all its transforms.
    """

    settings: Settings = field(compare=False)
    problem: Problem = field(compare=False)
    two_sided: bool = field(compare=False)  #: whether the input has rows and columns
    storage: BeamStorage = field(compare=False)
    table_options: TableOptions = field(compare=False)
    destination: Destination | None = field(compare=False)
    requirements: tuple[Requirement, ...] = field(compare=False)
    identity: str = field(default_factory=secrets.token_hex)

    @classmethod
    def of(
        cls,
        settings: Settings,
        problem: Problem = "disjoint",
        two_sided: bool = False,
        table_options: TableOptions | None = None,
        destination: Destination | None = None,
    ) -> "JobSpec":
        """The spec for these settings. Raises StreamcutError if they do not go together."""
        storage = BeamStorage()
        table_options = table_options or TableOptions()
        request = Request(settings, problem, storage, table_options)
        partition_plan(request)
        job = request.job
        used = {plugin.plugin_kind: plugin.name for plugin in (job.assignment, job.objective, job.ordering)}
        used |= {name: given for name, given in vars(settings).items() if given is not None}
        # A class or an instance travels in the settings.
        requirements = [
            Requirement.of(kind, name) for kind, name in plugins_in(used) if isinstance(name, str)
        ]
        return cls(settings, problem, two_sided, storage, table_options, destination, tuple(requirements))

    @property
    def request(self) -> Request:
        return _prepared(self)[0]

    @property
    def job(self) -> Job:
        return self.request.job

    @property
    def plan(self) -> Plan:
        return _prepared(self)[1]

    @property
    def bipartite(self) -> bool:
        """Whether the graph has rows and columns by the time that it is numbered."""
        return self.two_sided or self.job.assignment.shape == "bipartite"

    @property
    def output(self) -> str | None:
        return self.destination.path if self.destination else None

    def check_output(self) -> None:
        """Raise StreamcutError unless the result can be written from here, and replaces nothing else."""
        if self.destination is not None:
            self.destination.check(self.storage, self.settings.previous)

    @property
    def places_edges(self) -> bool:
        return self.problem == "edges"


@lru_cache(maxsize=8)
def _prepared(spec: JobSpec) -> tuple[Request, Plan]:
    """Make a spec's request and plan, once this worker is known to have the launcher's plugins."""
    for requirement in spec.requirements:
        requirement.check()
    request = Request(
        spec.settings, spec.problem, spec.storage, spec.table_options, destination=spec.destination
    )
    return request, partition_plan(request)


def _version_of(package: str) -> str | None:
    try:
        return metadata.version(package)
    except metadata.PackageNotFoundError:
        return None

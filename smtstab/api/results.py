"""The results that users hold: the saved data, able to print, draw and export itself."""

import os
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, Self, SupportsIndex, cast

import msgspec

from smtstab.api.outputs import validate_outputs
from smtstab.language.errors import create_unknown_name_error
from smtstab.model.setup import Setup
from smtstab.render import terminal, views
from smtstab.render.document import Document
from smtstab.render.rechecks import build_recheck_view
from smtstab.results import data, rechecks
from smtstab.results.files import to_json
from smtstab.results.outputs import Inputs
lazy from smtstab.api.exports import StateIndices, export_result
lazy from smtstab.render.notebook import render_html


class Displayable:
    """An object that a prompt shows as text, and a notebook as HTML."""

    __slots__ = ()
    _shows_whole_traces: ClassVar[bool] = False

    def _create_view(self) -> Document:
        raise NotImplementedError

    def __str__(self) -> str:
        return terminal.render_text(self._create_view(), full=self._shows_whole_traces)

    def _repr_html_(self) -> str:
        return render_html(self._create_view())

    def __repr__(self) -> str:
        return str(self)


class PublicStruct(Displayable):
    """A subclass of a saved struct. Its `__dict__` holds the context that it needs to show itself.

    A struct copies and pickles only its fields, so this class adds the `__dict__`.
    """

    __slots__ = ()

    def __reduce__(self) -> tuple[Any, ...]:
        return *super().__reduce__(), vars(self)

    def __copy__(self) -> Self:
        duplicate: Self = msgspec.structs.replace(cast(Any, self))
        vars(duplicate).update(vars(self))
        return duplicate


class Exportable(PublicStruct):
    """A result that can be written to a file, though not over the `_inputs` that it came from."""

    __slots__ = ()
    _inputs: ClassVar[Inputs] = ()

    def to_json(self) -> str:
        """Return what `--json` prints."""
        return to_json(self)

    def export(
        self, path: str | os.PathLike[str], claim: str | None = None, *, states: StateIndices = None
    ) -> None:
        """Write the file `path`, in the format that its extension names.

        A format for one trace takes that of `claim`, by default the first counterexample.
        `states` are those to draw in a `.network.svg` or a `.network.tex`.
        """
        validate_outputs([Path(path)], self._inputs)
        export_result(cast(data.Result, self), Path(path), claim, states)

    def _create_view(self) -> Document:
        return views.build_result_view(cast(data.Result, self))


def publish_as[C: type](name: str) -> Callable[[C], C]:
    """Name a class `smtstab.NAME`, as `help`, error messages and pickles then refer to it."""

    def decorate(cls: C) -> C:
        cls.__module__, cls.__name__, cls.__qualname__ = "smtstab", name, name
        return cls

    return decorate


@publish_as("Trace")
class PublicTrace(PublicStruct, data.Trace, kw_only=True):
    """A computation: `states`, the `moves` between them and, in a lasso, the index `loop`."""

    _setup: ClassVar[Setup]
    _ids: ClassVar[list[int] | None]
    _shows_whole_traces: ClassVar[bool] = True

    def _create_view(self) -> Document:
        return views.build_trace_view(self, self._setup, self._ids)


@publish_as("Merge")
class PublicMerge(PublicStruct, data.Merge, kw_only=True):
    """The state `merged`, in which process p has its view from `parents[sources[p]]`."""

    _setup: ClassVar[Setup]
    _ids: ClassVar[list[int] | None]

    def _create_view(self) -> Document:
        return views.build_merge_view(self, self._setup, self._ids)


@publish_as("ClaimResult")
class PublicClaimResult(PublicStruct, data.ClaimResult, kw_only=True):
    """One claim's `verdict` and evidence. It is true only if the claim holds."""

    trace: PublicTrace | None = None
    merges: list[PublicMerge] = msgspec.field(default_factory=list)  # type: ignore[assignment]
    _header: ClassVar[data.Report]  # the claim's report, without its claims
    _inputs: ClassVar[Inputs] = ()

    def export(self, path: str | os.PathLike[str], *, states: StateIndices = None) -> None:
        """Write a report of this claim alone, in the format that the extension of `path` names."""
        validate_outputs([Path(path)], self._inputs)
        export_result(
            msgspec.structs.replace(self._header, claims=[self]), Path(path), None, states
        )

    def _create_view(self) -> Document:
        return Document(None, [views.build_claim_verdict(self, self._header)])


@publish_as("Report")
class PublicReport(Exportable, data.Report, kw_only=True):
    """The `claims`, also by name. It is true only if none fails and none is unknown."""

    claims: list[PublicClaimResult]  # type: ignore[assignment]

    def __post_init__(self) -> None:
        fields: dict[str, Any] = msgspec.structs.asdict(self) | {"claims": []}
        header = data.Report(**fields)
        for claim in self.claims:
            vars(claim).update(_header=header)
            _attach_setup([claim.trace, *claim.merges], claim, self.model)

    def __getitem__(self, key: str | SupportsIndex) -> PublicClaimResult:
        if not isinstance(key, str):
            return self.claims[key]
        for claim in self.claims:
            if claim.name == key:
                return claim
        raise KeyError(
            create_unknown_name_error("claim", key, (claim.name for claim in self.claims)).message
        )

    def __iter__(self) -> Iterator[PublicClaimResult]:
        return iter(self.claims)

    def __len__(self) -> int:
        return len(self.claims)


@publish_as("Bound")
class PublicBound(Exportable, data.Bound, kw_only=True):
    """The `value` of a recovery bound and a worst `trace`. It is true only if it is a number."""

    trace: PublicTrace | None = None

    def __post_init__(self) -> None:
        _attach_setup([self.trace], self, self.model)

    @property
    def value(self) -> Any:
        """The exact bound, or the middle of the `expected` interval, if there is a number."""
        return sum(self.expected) / 2 if self.expected else super().value


@publish_as("Simulation")
class PublicSimulation(Exportable, data.Simulation, kw_only=True):
    """A random `trace`. If the model defines it, `legitimate[k]` is its value in state k."""

    trace: PublicTrace

    def __post_init__(self) -> None:
        vars(self.trace).update(_setup=self.model, _ids=self.ids)


@publish_as("Recheck")
class PublicRecheck(PublicStruct, rechecks.Recheck, kw_only=True):
    """The `verdict` on a result's evidence, and its `items`. It is true only if `confirmed`."""

    def _create_view(self) -> Document:
        return build_recheck_view(self)


def to_public[T](result: data.Data, public_class: type[T], inputs: Inputs = ()) -> T:
    """Convert `result` to `public_class`. `inputs` are the files that it came from."""
    converted = msgspec.convert(msgspec.to_builtins(result), public_class)
    for part in [converted, *(converted.claims if isinstance(converted, PublicReport) else ())]:
        vars(part).update(_inputs=inputs)
    return converted


def _attach_setup(
    evidence: Sequence[PublicTrace | PublicMerge | None], finding: data.Finding, base: Setup
) -> None:
    """Give each piece of the `evidence` of `finding` the instance that it is on."""
    if present := [item for item in evidence if item is not None]:
        setup = finding.get_witness_setup(base)
        for item in present:
            vars(item).update(_setup=setup, _ids=finding.ids)

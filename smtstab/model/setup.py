"""All that it takes to build an instance again, in another process or from a saved result."""

from dataclasses import replace
from typing import Literal

from msgspec import Struct

from smtstab.language.components import ComponentTexts
from smtstab.language.errors import ModelError
from smtstab.language.module import Module, Revision
from smtstab.language.module import analyse as analyse
from smtstab.model.instance import Instance
from smtstab.model.instantiate import instantiate
from smtstab.model.migration import analyse_revision_1, has_meaning_changed
from smtstab.model.sizing import list_component_warnings, list_sizing_params
from smtstab.networks.topology import BUILT_IN_NAME, Topology, from_edges, from_name


class Setup(Struct, kw_only=True, omit_defaults=True):
    """`overridden` names the params that the user set, and `topology` or `ids` in `replaced`
    do not come from the model's text. `labels` are a graph's own node names, and `channels`
    the keys of a state that are not listed by process. `warnings` say what was inferred or
    dropped in reading the network. `components` has the text of every model that it uses.
    """

    file: str
    title: str | None
    params: dict[str, int]
    topology: str
    family: str
    size: int
    edges: list[tuple[int, int]]
    ids: list[int] | Literal["any"]
    text: str
    labels: list[str] | None = None
    channels: list[str] = []
    has_program: bool = True
    overridden: list[str] = []
    replaced: list[Literal["topology", "ids"]] = []
    warnings: list[str] = []
    components: ComponentTexts = ()
    weights: list[int] | None = None
    """Those of the `edges`, if they have any."""
    any_ports: bool = False
    revision: Revision | None = None
    """The revision of the language, if the model has components or `ports any`. Formats 1 and 2 do
    not have the field, and mean revision 1."""

    def __post_init__(self) -> None:
        if not self.params.keys() >= set(self.overridden):
            raise ValueError("`overridden` names a param that `params` does not have")

    @property
    def module(self) -> Module:
        load = analyse_revision_1 if self._is_revision_1 else analyse
        return load(self.text, self.file, self.components)

    @property
    def _is_revision_1(self) -> bool:
        return bool(self.components or self.any_ports) and self.revision != 2

    @property
    def has_outdated_meaning(self) -> bool:
        """Whether the texts would denote another model today than the one that this describes."""
        return self._is_revision_1 and has_meaning_changed(self.text, self.file, self.components)

    @property
    def texts(self) -> list[tuple[str, str]]:
        """The name and the text of each file, starting with the model's own."""
        used = ((each.file, each.text) for each in self.components)
        return [(self.file, self.text), *dict.fromkeys(used)]

    @property
    def network(self) -> str:
        """The topology's name, with its nodes and edges if the name does not imply them."""
        if BUILT_IN_NAME.fullmatch(self.topology):
            return self.topology
        nodes, edges = self.size, len(self.edges)
        counts = f"{nodes} node{'s' * (nodes != 1)}, {edges} edge{'s' * (edges != 1)}"
        return f"{self.topology} ({counts})"

    @property
    def is_resizable(self) -> bool:
        """False if a given network has set a param other than N, or N is not its size."""
        if "topology" not in self.replaced:
            return True
        followed = set(self.overridden) & set(list_sizing_params(self.module))
        return followed <= {"N"} and self.params.get("N") == self.size

    def instance(self) -> Instance:
        topology = None
        if "topology" in self.replaced:
            # A result is shown under the topology's name, so a name such as `ring(5)` must be true.
            name = self.topology
            topology = from_name(name) or self._build_listed_network()
            topology = replace(topology, warnings=tuple(self.warnings))
        given = {name: value for name, value in self.params.items() if name in self.overridden}
        ids = self.ids if "ids" in self.replaced else None
        instance = instantiate(self.module, given, topology, ids)
        expected = describe_instance(instance, self.overridden, self.replaced)
        if self._is_revision_1:
            expected.warnings = self.warnings  # revision 1 had other warnings about components
        if expected != self:
            raise ModelError("the params, topology or ids do not fit the model's text")
        return instance

    def _build_listed_network(self) -> Topology:
        network = from_edges(self.size, self.edges, self.topology, self.labels)
        if self.weights is None or len(self.weights) != len(self.edges):
            return network
        return network.attach_weights(
            (*e, w) for e, w in zip(self.edges, self.weights, strict=True)
        )

    def resized(self, n: int) -> Setup:
        """Return the same model at N = `n`. Raise `UnmetRequirement` if it excludes that size."""
        if not self.is_resizable:
            raise ModelError(f"the size of {self.topology} is not set by N alone")
        given = {name: self.params[name] for name in self.overridden} | {"N": n}
        topology = f"{self.family}({n})" if "topology" in self.replaced else None
        ids = self.ids if "ids" in self.replaced else None
        instance = instantiate(self.module, given, topology, ids)
        return describe_instance(instance, list(given), self.replaced)


def describe_instance(
    instance: Instance, overridden: list[str], replaced: list[Literal["topology", "ids"]]
) -> Setup:
    """Return the setup from which `instance` can be built again."""
    module, program, topology = instance.module, instance.program, instance.topology
    warnings = [*topology.warnings, *module.warnings]
    warnings += list_component_warnings(instance, overridden)
    records_revision = module.revision > 1 and (module.components or program.any_ports)
    return Setup(
        file=program.source.name,
        title=program.title,
        params=dict(instance.params),
        topology=topology.name,
        family=topology.kind,
        size=topology.size,
        edges=topology.edges,
        weights=None if topology.weights is None else list(topology.weights),
        any_ports=program.any_ports,
        ids="any" if instance.ids is None else list(instance.ids),
        text=program.source.text,
        labels=list(topology.labels) if topology.labels else None,
        channels=[str(cell) for cell in instance.channels.values()],
        has_program=bool(instance.blocks),
        overridden=overridden,
        replaced=replaced,
        warnings=list(dict.fromkeys(warnings)),
        components=module.components,
        revision=module.revision if records_revision else None,
    )

"""Parse GraphML.

NetworkX's reader is not used: it adds undeclared nodes, drops nested graphs and has no positions.
"""

from xml.etree.ElementTree import Element, TreeBuilder
from xml.parsers import expat

from smtstab.language.errors import ModelError, Position, Source
from smtstab.networks.listing import Listing, NamedEdge
from smtstab.networks.weights import parse_real

_NAMESPACE = "http://graphml.graphdrawing.org/xmlns"
_STRUCTURAL_ATTRIBUTES = ("id", "source", "target", "directed", "sourceport", "targetport")
_UNSUPPORTED_ELEMENTS = {
    "graph[2]": "a second <graph>; keep one flat graph",
    "graph/*/graph": "a nested <graph>; keep one flat graph",
    "graph/hyperedge": "a network has no <hyperedge>; join two nodes at a time",
}


def parse_graphml(source: Source) -> Listing:
    root, positions = _parse_xml(source)

    def get_attribute(element: Element, name: str) -> str:
        if name not in element.attrib:
            raise ModelError(f"this <{element.tag}> has no `{name}`", positions[element])
        return element.attrib[name]

    if root.tag != "graphml":
        raise ModelError(f"this is not GraphML: it begins with <{root.tag}>", positions[root])
    for data in root.findall("graph/data"):
        data.clear()
    for path, message in _UNSUPPORTED_ELEMENTS.items():
        if (element := root.find(path)) is not None:
            raise ModelError(message, positions[element])
    keys = [key for key in root.findall("key") if key.get("for", "all") in ("edge", "all")]
    names = {key.get("id", ""): key.get("attr.name", key.get("id", "")) for key in keys}
    defaults = {names[k.get("id", "")]: text for k in keys if (text := k.findtext("default"))}
    listing = Listing([get_attribute(node, "id") for node in root.findall("graph/node")])
    declared = set(listing.nodes)
    default_directed = "false" if root.find("graph[@edgedefault='directed']") is None else "true"
    for edge in root.findall("graph/edge"):
        ends = get_attribute(edge, "source"), get_attribute(edge, "target")
        if undeclared := [name for name in ends if name not in declared]:
            message = f"this edge names `{undeclared[0]}`, but no <node> has that id"
            raise ModelError(message, positions[edge])
        pairs = [pair for pair in edge.items() if pair[0] not in _STRUCTURAL_ATTRIBUTES]
        for data in edge.findall("data"):
            key = data.get("key", "")
            pairs.append((names.get(key, key), "".join(data.itertext()).strip()))
        pairs += sorted(defaults.items() - {(name, defaults.get(name)) for name, _ in pairs})
        attributes = tuple((name, parse_real(text)) for name, text in pairs)
        listing.edges.append(NamedEdge(*ends, positions[edge], attributes))
        listing.is_directed |= edge.get("directed", default_directed) in ("true", "1")
    if len(declared) < len(listing.nodes):
        listing.warnings.append("<node> elements that have the same id were read as one node")
    return listing


def _parse_xml(source: Source) -> tuple[Element, dict[Element, Position]]:
    """Return the root and each element's position. Only foreign tags keep their namespace."""
    text = source.text.lstrip()
    line_offset = source.text.count("\n", 0, len(source.text) - len(text))
    parser, builder = expat.ParserCreate(namespace_separator=" "), TreeBuilder()
    positions: dict[Element, Position] = {}
    namespaces = {_NAMESPACE}

    def get_position() -> Position:
        line, column = parser.CurrentLineNumber, parser.CurrentColumnNumber
        return Position(source, line + line_offset, column + 1)

    def start_element(name: str, attributes: dict[str, str]) -> None:
        namespace, _, tag = name.rpartition(" ")
        if not positions:
            namespaces.add(namespace)
        element = builder.start(tag if namespace in namespaces else name, attributes)
        positions[element] = get_position()

    def refuse_declaration(*_: object) -> None:
        raise ModelError("a graph file may not declare XML entities or attributes", get_position())

    parser.StartElementHandler, parser.EndElementHandler = start_element, builder.end
    parser.CharacterDataHandler = builder.data
    parser.EntityDeclHandler = parser.AttlistDeclHandler = refuse_declaration
    try:
        parser.Parse(text, True)
    except expat.ExpatError as error:
        cause = expat.ErrorString(error.code)
        raise ModelError(f"not valid GraphML: {cause}", get_position()) from None
    return builder.close(), positions

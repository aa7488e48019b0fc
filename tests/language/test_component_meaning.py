"""A component means in a composite what it means alone, but for what the composite says."""

import pytest

import smtstab
from smtstab import ModelError
from smtstab.language.components import ComponentText
from tests.checkers import CHECKERS, checker

COUNTDOWN = """process P { var x: 0..TOP  action a: x > 0 -> x := x - 1 }
def legitimate = all(x[p] == 0 for p in processes)"""
READS_IDS = """process P { var x: bool  action a: x and id == self -> x := false }
def legitimate = not any(x[p] for p in processes)"""
POINTS = """topology ring(3) ports any {top_level}
process P {{ var mate: neighbor {member}
  action point: mate != least(self) -> mate := least(self) }}
def legitimate = any(mate[mate[p]] == p for p in processes)"""

each_checker = pytest.mark.parametrize("name", CHECKERS)


def compose(name, text, **layers):
    """Return the checker `name` for `text`, in which each `use` names one of `layers`."""
    components = tuple(ComponentText(use, f"{use}.stab", layer) for use, layer in layers.items())
    return checker(name, text, components=components)


@pytest.fixture
def parse(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def parse_with_layers(text, topology=None, **layers):
        for name, layer in layers.items():
            (tmp_path / f"{name}.stab").write_text(layer)
        return smtstab.parse(text, topology=topology)

    return parse_with_layers


@each_checker
def test_a_simultaneous_assignment_reads_a_bound_input_before_it_writes(name):
    layer = (
        "process P { input w: bool var x: bool var y: bool action go: x -> (x, y) := (false, w) }"
    )
    text = """topology chain(1) use a = "a.stab" with w = a.x
        spec Stale { step s: not a.y'[0] }  spec Fresh { step s: a.y'[0] }"""
    composite = compose(name, text, a=layer)
    assert composite.verdict("ideally_stabilizes(Stale)") == "fails"
    assert composite.verdict("ideally_stabilizes(Fresh)") == "holds"


@each_checker
@pytest.mark.parametrize(
    ("member", "binding"),
    [("var", ""), ("input", "with l = [1, 1]"), ("input", "with l = [a.y, a.y]")],
)
def test_privileges_count_each_distinct_item_once(name, member, binding):
    layer = f"""process P {{ {member} l: list of 0..1 capacity 2  var y: 0..1
          action take for v in l: true -> y := v }}
        spec S {{ always a: l[0] == [1, 1] implies privileges[0] == 1 }}"""
    text = f"""topology chain(1) use a = "a.stab" {binding}
        spec Same {{ always a: a.privileges[0] == privileges[0] }}"""
    composite = compose(name, text, a=layer)
    assert composite.verdict("displaces(a.S)") == composite.verdict("displaces(Same)") == "holds"


@each_checker
def test_an_n_that_is_not_the_size_keeps_its_value(name):
    layer = "param N = 7 topology ring(3) " + COUNTDOWN.replace("TOP", "N-1")
    text = 'topology ring(3) use a = "a.stab" def legitimate = a.legitimate'
    assert compose(name, text, a=layer).bound() == checker(name, layer).bound() == 18


@pytest.mark.parametrize(
    "declarations",
    [
        "param n = 3 param K = n + 1 topology ring(n)",
        "param N = 3 param K = N topology ring(3)",
        "param N = 7 param K = N topology ring(3)",
        "param N = 2 param K = N topology ring(2 * N)",
        "param k = 2 param N = 2 * k param K = k topology ring(N)",
        "param R = 2 param C = 2 param N = R * C param K = 10 * R + C + N topology grid(R, C)",
        "param N = 3 param K = N topology graph([p, p + 1] for p in 0..N-2)",
    ],
)
def test_params_follow_the_composites_network_as_they_follow_a_given_topology(parse, declarations):
    layer = f"{declarations} {COUNTDOWN.replace('TOP', 'K')}"
    alone = smtstab.parse(layer, topology="grid(2, 3)")
    composite = parse('topology grid(2, 3) use a = "a.stab"', a=layer)
    assert composite.params["a.K"] == alone.params["K"]
    assert composite.warnings == []
    nested = parse('topology chain(2) use b = "b.stab"', "grid(2, 3)", b='use a = "a.stab"')
    assert nested.params["b.a.K"] == alone.params["K"]


def test_a_param_that_the_network_does_not_determine_must_be_given(parse):
    layer = "param R = 2 param C = 2 topology grid(R, C) " + COUNTDOWN.replace("TOP", "R")
    with pytest.raises(ModelError, match=r"`a\.R` and `a\.C`, which ring\(6\) does not determine"):
        parse('topology ring(6) use a = "a.stab"', a=layer)
    assert parse('topology ring(6) use a = "a.stab"(C = 2)').params == {"a.R": 3, "a.C": 2}


def test_the_params_of_a_listed_graph_stay_with_a_warning(parse):
    layer = "param k = 2 topology graph([0, p] for p in 1..k) " + COUNTDOWN.replace("TOP", "k")
    (warning,) = parse('topology ring(6) use a = "a.stab"', a=layer).warnings
    assert "`a.k`" in warning
    assert parse('topology ring(6) use a = "a.stab"(k = 5)').warnings == []


@pytest.mark.parametrize("scope", ["all_n", "all_graphs"])
@pytest.mark.parametrize("topology", ["chain(n)", "chain(n + 1)"])
def test_a_proof_for_every_network_does_not_freeze_a_components_size(parse, scope, topology):
    layer = f"""param n = 2 topology {topology}
        process P {{ var x: bool  action a: n > 30 -> x := true }}"""
    model = parse('param N = 3 require N >= 2 topology chain(N) use a = "a.stab"', a=layer)
    assert model.check("closed(not a.x[0])", timeout=20, **{scope: True}).verdict != "holds"


@each_checker
@pytest.mark.parametrize(
    "commands",
    [
        "grant := not grant; wants := not wants",
        "(grant, wants) := (not grant, not wants)",
        "if grant { grant := false; wants := not grant } else { grant := true }",
    ],
)
def test_an_environment_action_loses_only_its_write_to_a_bound_input(name, commands):
    layer = f"""process P {{ input grant: bool input wants: bool
        environment change: true -> {commands} }}"""
    composite = compose(name, 'topology chain(1) use a = "a.stab" with grant = true', a=layer)
    assert composite.verdict("closed(a.wants[0])") == "fails"


@each_checker
@pytest.mark.parametrize(
    ("component_ids", "composite_ids", "expected"),
    [("ids any", "", "fails"), ("ids [1, 0]", "", "fails"), ("ids any", "ids [0, 1]", "holds")],
)
def test_a_components_ids_apply_unless_the_composite_has_its_own(
    name, component_ids, composite_ids, expected
):
    text = f'topology chain(2) {composite_ids} use a = "a.stab" def legitimate = a.legitimate'
    assert compose(name, text, a=f"{component_ids} {READS_IDS}").verdict("converges()") == expected


@pytest.mark.parametrize(
    ("first", "second"), [("ids any", "ids [1, 0]"), ("weight(p, q) = 1", "weight(p, q) = 2")]
)
def test_components_that_disagree_need_a_declaration_in_the_composite(parse, first, second):
    text = 'topology chain(2) use a = "a.stab" use b = "b.stab" '
    with pytest.raises(ModelError, match="`a` and `b` differ in their"):
        parse(text, a=first, b=second)
    assert parse(text + second).setup.size == parse(text, b=first).setup.size == 2


def test_a_components_weights_come_after_those_of_the_composite_and_the_network(parse):
    text, layer = 'topology chain(3) use a = "a.stab"(K = 5) ', "param K = 1 weight(p, q) = K + q"
    assert parse(text, a=layer).setup.weights == [6, 7]
    assert parse(text + "weight(p, q) = 2").setup.weights == [2, 2]
    assert parse(text, "graph([0, 1, 9])").setup.weights == [9]


def test_a_default_schedule_that_overrides_a_components_gets_a_warning(parse):
    text, layer = 'topology chain(2) use a = "a.stab" ', "daemon distributed fairness none"
    (warning,) = parse(text, a=layer).warnings
    assert "`daemon distributed`" in warning
    assert parse(text + "daemon central").warnings == []


@each_checker
def test_a_process_cannot_call_a_top_level_def_that_orders_processes(name):
    least = "def least(p) = min(q for q in neighbors[p])"
    assert (
        checker(name, POINTS.format(top_level="", member=least)).verdict("converges()") == "fails"
    )
    indirect = least.replace("least", "inner") + " def least(p) = inner(p)"
    for top_level in (least, indirect, "def least(p) = ([q for q in neighbors[p]])[0]"):
        with pytest.raises(ModelError, match="orders processes by index"):
            checker(name, POINTS.format(top_level=top_level, member=""))


@each_checker
def test_neighbors_from_a_top_level_def_are_ordered_by_port(name):
    member = "def least(p) = ([q for q in around(p)])[0]".replace("around(p)", "around(self)")
    text = POINTS.format(top_level="def around(p) = neighbors[p]", member=member)
    assert checker(name, text).verdict("converges()") == "fails"


@each_checker
def test_a_bound_input_is_ordered_as_its_declared_type_is(name):
    layer = """ports any process P { input w: 0..2  def is_low = w < w[left] }
        spec S { always a: is_low[0] and not is_low[1] }"""
    composite = compose(name, 'topology ring(3) use a = "a.stab" with w = self', a=layer)
    assert composite.verdict("displaces(a.S)") == "holds"


def test_a_spec_takes_the_type_of_a_bound_input_from_each_block(parse):
    layer = "process A at 0 { input w: 0..2 } process B { input w: 0..1 } spec S { input w }"
    model = parse('topology chain(2) use a = "a.stab" with w = 2 - self', a=layer)
    assert [str(cell.domain) for cell in model.instance.universes["a.S"].cells] == ["0..2", "0..1"]


def test_a_coin_draws_from_a_bound_list_as_from_the_input(parse):
    layer = """process P { input l: list of 0..1 capacity 2  var y: 0..1
        action a: len(l[right]) > 0 -> y := random(l[right]) }"""
    model = parse('topology chain(2) use a = "a.stab" with l = [a.y, 1]', a=layer)
    assert model.check("closed(a.y[0] == 1)").verdict == "fails"

"""The verdict of each kind of claim, and the recovery bound."""

from math import inf

from smtstab.language.errors import ModelError
from smtstab.language.parser import parse_claim
from smtstab.model.instantiate import evaluate_constant
from tests.oracle import lemmas, merges, specs, starts
from tests.oracle.computations import Computations
from tests.oracle.space import spaces

WORDS = ("daemon", "fairness", "per")
FLAGS = ("environment", "almost_surely")
HINTS = ("rank", "stair")
"""A hint does not change what is claimed."""
UNITS = ("steps", "moves", "rounds")


def verdict(
    instance,
    claim,
    daemon=None,
    fairness=None,
    environment=True,
    per=None,
    window=lemmas.DEFAULT_WINDOW,
):
    """`holds`, `fails` or `skipped`, of a `core.Claim` or of its text.

    The claim's own options win over these arguments, which win over the file.
    """
    if isinstance(claim, str):
        claim = parse_claim(claim)
    if claim.condition and not evaluate_constant(
        instance, instance.module.resolve(claim.condition), bool
    ):
        return "skipped"
    options = {option.name: option.value for option in claim.options}
    daemon = _word(options, "daemon", daemon or instance.program.daemon)
    fairness = _word(options, "fairness", fairness or instance.program.fairness)
    per = _word(options, "per", per or instance.program.per)
    if "environment" in options:
        environment = options["environment"].value
    schedule = daemon, fairness, environment, per
    met = [
        getattr(_Case(space, claim, options, schedule, resolve), claim.kind)()
        for space in spaces(instance)
        for resolve in lemmas.list_resolvers(space, claim, window)
    ]
    return "holds" if all(met) != claim.negated else "fails"


def verdicts(instance, **schedule):
    """The verdicts of the model's own claims, by name."""
    claims = instance.program.claims or [parse_claim("stabilization: stabilizes()")]
    return {claim.name: verdict(instance, claim, **schedule) for claim in claims}


def bound(
    instance,
    until=None,
    unit="steps",
    daemon=None,
    fairness=None,
    environment=True,
    per=None,
    **focus,
):
    """A number, `diverges` or `unbounded`. `until` is the text of a predicate.

    So are the `start`, `faults` and `among` of the focus, and its `spec` is a name.
    """
    spec = focus.pop("spec", None)
    options = {k: _predicate(instance, str(text)) for k, text in focus.items() if text is not None}
    schedule = daemon or instance.program.daemon, fairness or instance.program.fairness, environment
    schedule += (per or instance.program.per,)
    found = []
    for space in spaces(instance):
        computations = Computations(space, *schedule)
        if spec:
            goal = starts.weakest_invariant(computations, instance.module.specs[spec])
        else:
            goal = space.where(_predicate(instance, until or "legitimate"))
        found.append(_recovery(computations, goal, unit, options))
    return "diverges" if None in found else "unbounded" if inf in found else max(found)


def _recovery(computations, goal, unit, options):
    """A number or `inf`, or None if some computation never reaches the goal."""
    space = computations.space
    begin, among = starts.states(space, options, lambda: goal), starts.counted(space, options)
    if unit == "rounds" and "among" in options:
        raise ModelError("rounds are not counted among some processes")
    outside = computations.reachable(begin, space.everything - goal)
    if computations.can_stay(outside):
        return None
    if unit == "rounds":
        return computations.most_rounds(outside, begin & outside)
    size = {"steps": lambda movers: int(bool(movers)), "moves": len}[unit]
    return computations.longest(outside, lambda edge: size(edge.movers & among))


def _predicate(instance, text):
    return instance.module.expression(text)


def _word(options, name, default):
    # `fairness=none` is parsed as the constant.
    return getattr(options[name], "name", "none") if name in options else default


class _Case:
    """A claim at one assignment of ids and one value of its loops, with a method for each kind."""

    def __init__(self, space, claim, options, schedule, resolve):
        self.space = space
        self.arguments = claim.arguments
        self.resolve = resolve
        self.options = {
            name: value if name in FLAGS else resolve(value)
            for name, value in options.items()
            if name not in (*WORDS, *HINTS)
        }
        self.schedule = schedule

    def valid(self):
        return self.space.where(self.resolve(self.arguments[0])) == self.space.everything

    def closed(self):
        return self._computations().closed(self.space.where(self.resolve(self.arguments[0])))

    def converges(self):
        computations, outside = self._computations(), self.space.everything - self._legitimate()
        if self._almost_surely():
            from tests.oracle.coins import Game  # SciPy is slow to load

            return not Game(self.space, self.schedule, outside, set(self._starts())).can_fail()
        return not computations.can_stay(computations.reachable(self._starts(), outside))

    def satisfies(self):
        return self._satisfied_from(self._starts())

    def contains(self):
        faults, radius = (self.space.constant(self.options[k]) for k in ("faults", "radius"))
        return starts.contains(self._computations(), self._legitimate(), faults, radius)

    def stabilizes(self):
        stated = "legitimate" in {*self.options, *self.space.instance.module.definitions}
        if self.arguments and not stated:
            computations = self._computations()
            invariant = starts.weakest_invariant(computations, self._spec())
            return not computations.can_stay(self.space.everything - invariant)
        legitimate = self._legitimate()
        satisfied = not self.arguments or self._satisfied_from(legitimate)
        return satisfied and self._computations().closed(legitimate) and self.converges()

    def weakly_stabilizes(self):
        computations, goal = self._computations(), self._legitimate()
        return computations.closed(goal) and computations.can_reach(goal) == self.space.everything

    def ideally_stabilizes(self):
        return self._satisfied_from(self.space.everything)

    def displaces(self):
        return specs.displaces(self.space, self._spec())

    def allows_every_state(self):
        spec = self._spec()
        universe = self.space.spec_universe(spec)
        return specs.allowed_among(universe, spec, universe.everything) == universe.everything

    def recovers(self):
        computations, goal = self._computations(), self._legitimate()
        limits = {u: self.space.constant(self.options[u]) for u in UNITS if u in self.options}
        assert limits
        taken = {unit: _recovery(computations, goal, unit, self.options) for unit in limits}
        if not self._starts():
            return True
        return all(taken[unit] is not None and taken[unit] <= limits[unit] for unit in limits)

    def decreases(self):
        measure = list(
            zip(*(self.space.numbers(self.resolve(e)) for e in self.arguments), strict=True)
        )
        outside = self.space.everything - self._legitimate()
        return all(
            measure[edge.target] < measure[edge.source]
            for edge in self._computations().transitions(outside)
            if edge.movers and edge.target in outside
        )

    def merge_symmetric(self):
        return merges.merge_symmetric(self.space, self._spec(), self._radius())

    def displaceable(self):
        return merges.displaceable(self.space, self._spec(), self._radius())

    def _computations(self):
        if not self.space.instance.blocks:
            raise ModelError("the model has no process")
        return Computations(self.space, *self.schedule)

    def _almost_surely(self):
        return getattr(self.options.get("almost_surely"), "value", False)

    def _satisfied_from(self, starts):
        if self._almost_surely():
            from tests.oracle.coins import LikelyObserver

            return LikelyObserver(self.space, self.schedule, self._spec()).satisfied_from(starts)
        return specs.Observer(self._computations(), self._spec()).satisfied_from(starts)

    def _starts(self):
        return starts.states(self.space, self.options, self._legitimate)

    def _legitimate(self):
        given = self.options.get("legitimate")
        return self.space.where(given or _predicate(self.space.instance, "legitimate"))

    def _spec(self):
        return self.space.instance.module.specs[self.arguments[0].name]

    def _radius(self):
        return self.space.constant(self.options["radius"]) if "radius" in self.options else 1

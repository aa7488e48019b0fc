"""The oracle and each engine behind one interface, so that a test can put a question to all."""

import msgspec

from smtstab.checking.recheck import recheck
from smtstab.claims.questions import Schedule
from smtstab.claims.starts import UNFOCUSED
from smtstab.language.parser import parse_claim
from smtstab.model.instantiate import instantiate
from smtstab.model.setup import analyse, describe_instance
from smtstab.options import Options
from smtstab.results.data import FORMAT, Report
from smtstab.verify.instance import InstanceVerifier
from tests import oracle
from tests.oracle.models import bundled_components

ENGINES = ("smt", "bdd")
CHECKERS = ("oracle", *ENGINES)


def source(name):
    return (oracle.ENCODINGS / f"{name}.stab").read_text("utf-8")


def checker(name, text, /, *, certify=False, topology=None, ids=None, components=(), **params):
    components = components or bundled_components(text)
    instance = instantiate(analyse(text, "<model>", components), params, topology, ids)
    if name == "oracle":
        return Oracle(instance)
    replaced = [what for what, given in [("topology", topology), ("ids", ids)] if given]
    return Engine(instance, describe_instance(instance, list(params), replaced), name, certify)


class Checker:
    def __init__(self, instance):
        self.instance = instance
        self.claims = {claim.name: claim for claim in instance.program.claims}

    def verdict(self, claim, **schedule):
        """Of one of the model's claims, by name, or of a claim's text."""
        return self._verdict(
            self.claims.get(claim) or parse_claim(claim), self.schedule(**schedule)
        )

    def verdicts(self, **schedule):
        return {name: self.verdict(name, **schedule) for name in self.claims}

    def bound(self, until=None, unit="steps", focus=UNFOCUSED, **schedule):
        """A number, `diverges`, `unbounded` or, from an engine, `unknown`."""
        return self._bound(until, unit, self.schedule(**schedule), focus)

    def schedule(self, daemon=None, fairness=None, environment=True, per=None):
        program = self.instance.program
        fairness, per = fairness or program.fairness, per or program.per
        return Schedule(daemon or program.daemon, fairness, environment, per)


class Oracle(Checker):
    def _verdict(self, claim, schedule):
        return oracle.verdict(self.instance, claim, *schedule)

    def _bound(self, until, unit, schedule, focus):
        return oracle.bound(self.instance, until, unit, *schedule, **focus._asdict())


class Engine(Checker):
    """`last` is the whole result behind the latest answer."""

    def __init__(self, instance, setup, engine, certify):
        super().__init__(instance)
        self.setup = setup
        self.engine = engine
        self.certify = certify
        self.last = self._saved = None
        self._judge = None

    @property
    def judge(self):
        self._judge = self._judge or InstanceVerifier(
            self.setup, Options(engine=self.engine, certify=self.certify)
        )
        return self._judge

    def recheck(self):
        """Of the latest answer, as it would come back from a file."""
        return recheck(
            msgspec.json.decode(msgspec.json.encode(self._saved), type=type(self._saved))
        )

    def _verdict(self, claim, schedule):
        self.last = self.judge.decide_claim(claim, schedule)
        self._saved = Report(
            format=FORMAT, claims=[self.last], model=self.setup, engine=self.engine, versions={},
            **schedule._asdict(),
        )  # fmt: skip
        return self.last.verdict

    def _bound(self, until, unit, schedule, focus):
        self.last = self._saved = self.judge.compute_bound(until, unit, schedule, focus)
        return self.last.value if self.last.verdict == "bounded" else self.last.verdict

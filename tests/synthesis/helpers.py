"""Runs synthesis in the test process, which avoids a worker and allows monkeypatching."""

from dataclasses import replace
from pathlib import Path

import msgspec

import smtstab
from smtstab.api.grid import InstanceRanges
from smtstab.api.loading import gather_texts
from smtstab.api.synthesis import create_pending_synthesis
from smtstab.checking.recheck import recheck
from smtstab.claims.questions import Schedule
from smtstab.engines.interface import ProgressListener
from smtstab.options import parse_options
from smtstab.results.synthesis import Synthesis
from smtstab.scopes import SCOPES
from smtstab.sketches.instances import create_objective
from smtstab.synthesis import driver
from smtstab.synthesis.search import FillingSearch

SKETCHES = Path(__file__).parents[2] / "benchmarks" / "sketches"


def read_sketch(name):
    return (SKETCHES / f"sketch_{name}.stab").read_text("utf-8")


def run_synthesis(
    text, scope="instances", certify=True, on_partial_result=lambda _: None, **keywords
):
    """Run `synthesize` on `text`. Upper-case keywords are params, and the others are options."""
    params = {name: keywords.pop(name) for name in list(keywords) if name.isupper()}
    ranges = InstanceRanges(params, keywords.pop("topology", None), keywords.pop("ids", None))
    options = parse_options("synthesize", keywords | SCOPES[scope].flags)
    request, _ = create_pending_synthesis(gather_texts(text, "<text>"), ranges, options)
    return driver.synthesize(
        request, replace(options, certify=certify), on_partial_result=on_partial_result
    )


def create_search(text, sizes, unit=None, **params):
    """Return the inner loop for each N in `sizes`. With `unit`, it also requires a bound of 50."""
    models = [smtstab.parse(text, N=n, **params) for n in sizes]
    program = models[0].instance.program
    schedule = Schedule(program.daemon or "central", program.fairness or "none", True)
    search = FillingSearch(program, schedule, ProgressListener(), False)
    for model in models:
        search.add_instance(
            model.setup, [*program.claims, *([create_objective(unit, 50)] if unit else [])]
        )
    return search


def recheck_result(result):
    """Recheck `result` after a round trip through JSON."""
    return recheck(msgspec.json.decode(msgspec.json.encode(result), type=Synthesis), "z3")

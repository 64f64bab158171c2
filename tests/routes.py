"""Asking for a route by name, and saying which route a result took."""

import math

import exactlogit as xl
from exactlogit._conditional.question import Question
from exactlogit._design.target import Target
from exactlogit._inference.policy import Policy
from exactlogit._inference.routes import named


def only(*names):
    """A value of `method=` that allows these routes alone, in this order."""
    assert all(map(named, names))
    return Policy(" or ".join(names), tuple(named(name)[-1] for name in names))


def route_of(result):
    """The name of the route that gave a test, a distribution, or every row of a fit."""
    if isinstance(result, xl.ExactResults):
        (name,) = {row.route.name for row in result._rows}
        return name
    return result._route if isinstance(result, xl.TestResult) else result._first.route.name


def question_of(model, term, **arguments):
    return Question(model._design, Target(model._design.columns(term)), **arguments)


def run(planner, question, job):
    """The distribution from an algorithm's plan, or None if it does not apply."""
    plan = planner(question, job, math.inf)
    return plan and plan.run(job, math.inf)

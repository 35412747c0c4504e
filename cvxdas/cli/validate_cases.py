"""Which cases `cvxdas validate` asks: those of a file, of measured gains, or drawn ones."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from cvxdas.arguments import whole_number
from cvxdas.cli.output import say
from cvxdas.cli.scenario_options import describe_input
from cvxdas.files.recipe import Recipe
from cvxdas.files.source import naming
from cvxdas.system.scenario import ARGUMENTS, Scenario
from cvxdas.validation.case_data import CaseData, arguments_of
from cvxdas.validation.external.cases_file import read_cases
from cvxdas.validation.subject import DEFAULT_CASES, Subject

Draw = Callable[[np.random.Generator], CaseData]


def choose_cases(
    subject: Subject, recipe: Recipe, cases: str | None, draw: Draw | None, usual: Draw | None
) -> tuple[Any, Draw | None]:
    """The `cases` and the `draw` of `validate`. `usual` is the draw beside the user's problem."""
    is_file = cases is not None and not cases.lstrip("+-").isdecimal()
    count = None if cases is None or is_file else whole_number(int(cases), "cases", 1)
    sizes = {key: size for key in ("ports", "users") if (size := getattr(recipe, key)) is not None}
    described = recipe.gains is not None or bool(sizes or recipe.fields)
    sources = {"--cases FILE": is_file, "--draw-with": draw, "a scenario's flags": described}
    if len(given := [name for name, used in sources.items() if used]) > 1:
        raise ValueError(f"cases: they can come from {given[0]} or from {given[1]}, but not both")

    if cases is not None and is_file:
        records = read_cases(cases)
        with naming(cases):
            return [_from_record(subject, record) for record in records], None
    if recipe.gains is not None:
        scenarios = [_as_taken(subject, scenario) for scenario in recipe.scenarios(count)]
        for line in describe_input(recipe):
            say(line, stderr=True, wrap=True)
        return scenarios, None

    def deployment(random: np.random.Generator) -> CaseData:
        seed = int(random.integers(2**31))
        return _as_taken(subject, Scenario.random(**sizes, seed=seed, **recipe.fields))

    return count or DEFAULT_CASES, deployment if described else draw or usual


def _as_taken(subject: Subject, scenario: Scenario) -> CaseData:
    """A function with an argument `gains` gets the scenario's fields that it names."""
    if not subject.takes("gains"):
        return scenario
    return {name: value for name, value in arguments_of(scenario).items() if subject.takes(name)}


def _from_record(subject: Subject, record: dict[str, Any]) -> CaseData:
    if callable(subject.scheme):
        try:
            inspect.signature(subject.scheme).bind(**record)
            return record
        except TypeError as error:
            if "gains" not in record or not record.keys() <= set(ARGUMENTS):
                raise ValueError(f"a case does not fit {subject.name}: {error}") from None
            if subject.takes("gains"):
                return _as_taken(subject, Scenario(**record))
    elif "gains" not in record or not record.keys() <= set(ARGUMENTS):
        raise ValueError(f"{subject.name} takes gains and a scenario's fields; got {list(record)}")
    return Scenario(**record)

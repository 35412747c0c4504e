"""Saving scenarios, results and solutions, and loading them again."""

import warnings
from collections.abc import Sequence
from typing import Any

from cvxdas.files.atomic import check_writable, write_atomic
from cvxdas.files.export import as_csv, as_mat, solutions_as_csv, solutions_as_mat
from cvxdas.files.recipe import combine
from cvxdas.files.record import from_record, solution_from_record, solution_to_record, to_record
from cvxdas.files.scenario_file import FORMAT, read_document, scenario_keys, scenario_toml
from cvxdas.files.source import FilePath, as_path, naming
from cvxdas.files.text import strict_json
from cvxdas.fractional import Solution
from cvxdas.system.result import Result
from cvxdas.system.scenario import Scenario

Saved = Scenario | Result | Sequence[Result] | Solution | Sequence[Solution]

RESULT_SUFFIXES = (".json", ".mat", ".csv")
SCENARIO_SUFFIXES = (".json", ".toml", ".mat")


def save(item: Saved, path: FilePath) -> None:
    """Write a scenario, a result, a `Solution` or a list of either, in the format of the name.

    `load` reads .json, and a scenario's .toml, without loss. A .mat file, and a .csv of results,
    are for other programs. The file is replaced in one step, or not at all.
    """
    results: list[Any]
    if isinstance(item, Scenario):
        scenario, results = item, []
    else:
        results = list(item) if isinstance(item, list | tuple) else [item]
        if results and all(isinstance(result, Solution) for result in results):
            _save_solutions(results, isinstance(item, Solution), path)
            return
        if not (results and all(isinstance(result, Result) for result in results)):
            raise ValueError(
                "item: expected a Scenario, a Result, a Solution or a list of one of those two, "
                f"then the path; got a {type(item).__name__}"
            )
        scenario = results[0].scenario
    suffix = check_output(path, RESULT_SUFFIXES if results else SCENARIO_SUFFIXES)
    if suffix == ".json":
        document = to_document(scenario, results)
        if isinstance(item, Result):
            (document["result"],) = document.pop("results")
        write_atomic(path, strict_json(document) + "\n")
    elif suffix == ".toml":
        write_atomic(path, scenario_toml(scenario))
    else:
        write_atomic(path, as_csv(results) if suffix == ".csv" else as_mat(scenario, results))


def load(path: FilePath) -> Any:
    """What `save` or `cvxdas solve --save` wrote as .json, or the scenario of a TOML file."""
    if as_path(path).suffix.lower() in (".mat", ".csv"):
        raise ValueError(
            f"{path}: .mat and .csv are exports, and do not load; save as .json, "
            "or read a matrix of gains with read_gains"
        )
    document = read_document(path)
    with naming(path):
        if "solution" in document:
            return solution_from_record(document["solution"])
        if isinstance(document.get("solutions"), list):
            return list(map(solution_from_record, document["solutions"]))
    scenario = _scenario(document, path)
    if "result" not in document and "results" not in document:
        return scenario

    def result(record: object) -> Result:
        if not isinstance(record, dict):
            raise ValueError(f"{path}: results: expected a list of results")
        own = scenario
        if "scenario" in record:
            own = _scenario({"format": FORMAT, "scenario": record["scenario"]}, path)
        with naming(path):
            return from_record(record, own)

    if "result" in document:
        return result(document["result"])
    records = document["results"]
    return [result(record) for record in (records if isinstance(records, list) else [None])]


def to_document(scenario: Scenario, results: Sequence[Result]) -> dict[str, Any]:
    """What a .json file holds. A result of another scenario carries its own."""
    records = [
        to_record(result)
        | ({} if result.scenario == scenario else {"scenario": result.scenario.to_dict()})
        for result in results
    ]
    document = {"format": FORMAT, "scenario": scenario.to_dict()}
    return document | {"results": records} if records else document


def check_output(path: FilePath, suffixes: Sequence[str]) -> str:
    """The suffix of `path`, once it is known to be one of these and the file can be written."""
    suffix = as_path(path).suffix.lower()
    if suffix not in suffixes:
        raise ValueError(f"{path}: the name must end in one of {', '.join(suffixes)}")
    check_writable(path)
    return suffix


def _save_solutions(solutions: Sequence[Solution], is_alone: bool, path: FilePath) -> None:
    suffix = check_output(path, RESULT_SUFFIXES)
    if suffix == ".json":
        records = list(map(solution_to_record, solutions))
        held: dict[str, Any] = {"solution": records[0]} if is_alone else {"solutions": records}
        write_atomic(path, strict_json({"format": FORMAT, **held}) + "\n")
    else:
        write_atomic(path, (solutions_as_csv if suffix == ".csv" else solutions_as_mat)(solutions))


def _scenario(document: dict[str, Any], path: FilePath) -> Scenario:
    recipe = combine(scenario_keys(document, path), {}, as_path(path))
    if recipe.gains and recipe.gains.warning:
        warnings.warn(f"{recipe.gains.source}: {recipe.gains.warning}", stacklevel=3)
    with naming(path):
        return recipe.build()

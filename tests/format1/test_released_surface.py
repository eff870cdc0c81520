"""What a program written against the release may use. Add to `surface.json`, but never remove."""

import dataclasses
import inspect
import itertools
import json
from pathlib import Path

import pydantic
import pytest
import typer.main

import cpbatch
from cpbatch.cli.app import app
from cpbatch.solving.methods import METHODS
from tests.problems import example

RELEASED = json.loads(Path(__file__).with_name("surface.json").read_text(encoding="utf-8"))


def arguments_of(function):
    """In order, with each default. Those before a "*" can be given by position."""
    arguments = []
    for name, parameter in inspect.signature(function).parameters.items():
        if parameter.kind == parameter.KEYWORD_ONLY and "*" not in arguments:
            arguments.append("*")
        default = "" if parameter.default is parameter.empty else f"={parameter.default!r}"
        arguments.append("**" if parameter.kind == parameter.VAR_KEYWORD else name + default)
    return arguments


def fields_of(record):
    fields = record.model_fields.items()
    return ["*", *(name if f.is_required() else f"{name}={f.default!r}" for name, f in fields)]


def calls():
    """The arguments of each public function, class and method. A property has none."""
    found = {}
    for name in cpbatch.__all__:
        public = getattr(cpbatch, name)
        if not inspect.isclass(public) or dataclasses.is_dataclass(public):
            found[name] = arguments_of(public)
        else:
            found[name] = fields_of(public) if issubclass(public, pydantic.BaseModel) else []
        for owner in getattr(public, "__mro__", ()):
            for member in vars(owner) if owner.__module__.startswith("cpbatch") else ():
                if not member.startswith(("_", "model_")) and hasattr(public, member):
                    value = getattr(public, member)
                    is_method = inspect.isfunction(value) or inspect.ismethod(value)
                    found[f"{name}.{member}"] = arguments_of(value) if is_method else []
    return found


def flags():
    command = typer.main.get_command(app)
    commands = {"": command, **command.commands}
    return {name: [flag for p in c.params for flag in p.opts] for name, c in commands.items()}


def parameter_keys():
    return {name: fields_of(method.parameters)[1:] for name, method in METHODS.items()}


def result_fields(value, path=""):
    if isinstance(value, list):
        return result_fields(value[0], path) if value else []
    if not isinstance(value, dict):
        return []
    return [f for key in value for f in (path + key, *result_fields(value[key], f"{path}{key}."))]


def example_result():
    return cpbatch.solve(cpbatch.Problem(**example()), method="lns", iterations=1, workers=1)


def by_position(arguments):
    return list(itertools.takewhile(lambda argument: argument not in ("*", "**"), arguments))


def test_every_public_name_takes_its_arguments_in_their_order_and_with_their_defaults():
    current = calls()
    for name, released in RELEASED["calls"].items():
        assert set(released) - {"*"} <= set(current[name]), name
        assert by_position(current[name])[: len(by_position(released))] == by_position(released)
        assert all("=" in new or "*" in new for new in set(current[name]) - set(released)), name


@pytest.mark.parametrize(("kind", "current"), [("flags", flags), ("parameters", parameter_keys)])
def test_every_flag_and_parameter_key_is_there(kind, current):
    for name, released in RELEASED[kind].items():
        assert set(released) <= set(current()[name]), name


def test_every_result_field_is_written():
    assert set(RELEASED["result"]) <= set(result_fields(example_result().to_dict()))


def test_errors_keep_their_base_classes():
    assert issubclass(cpbatch.InputError, ValueError)
    assert issubclass(cpbatch.Interrupted, KeyboardInterrupt)


def test_read_shows_every_setting_in_its_signature_and_names_a_misspelt_one(problem_file):
    assert set(RELEASED["settings"]) <= set(inspect.signature(cpbatch.read).parameters)
    problem = cpbatch.read(problem_file, **dict.fromkeys(RELEASED["settings"]))
    assert type(problem) is cpbatch.Problem and problem == cpbatch.Problem(**example())
    with pytest.raises(cpbatch.InputError, match='did you mean "timezone"'):
        cpbatch.read(problem_file, time_zone="UTC")

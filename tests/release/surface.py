"""What is public, as a flat map from each name to the facts about it that programs rely on."""

import argparse
import inspect
from importlib import import_module
from unittest import mock

from pydantic import BaseModel

import beamfocus
from beamfocus_cli.main import main
from beamfocus_service.app import create_app
from beamfocus_worker.settings import Settings

MODULES = ("scenarios", "plots", "exports", "errors", "client", "simulated_lab")
_RANGES = ("minimum", "maximum", "minItems", "maxItems", "maxLength")

# Recorded among a public class's bases, but never public themselves.
_PRIVATE_BASES = {"Site"}


def surface():
    return dict(sorted([*_python(), *_commands(), *_settings(), *_http()]))


def _python():
    for name in beamfocus.__all__:
        yield from _object(f"beamfocus.{name}", getattr(beamfocus, name))
    for short in MODULES:
        module = import_module(f"beamfocus.{short}")
        for name, value in vars(module).items():
            home = getattr(value, "__module__", "")
            if name[0] != "_" and (name.isupper() or home.startswith(module.__name__) or name == "Format"):
                yield from _object(f"{module.__name__}.{name}", value)


def _object(name, value):
    if inspect.isclass(value):
        yield name, {"all of": [base.__name__ for base in value.__mro__ if base.__name__[0] != "_"]}
        for base in value.__mro__:
            for member, each in vars(base).items() if base.__module__.startswith("beamfocus") else ():
                special = member in ("__init__", "__enter__", "__exit__", "__aenter__", "__aexit__")
                if (special and inspect.isfunction(each)) or not member.startswith(("_", "model_")):
                    yield from _object(f"{name}.{member}", getattr(value, member))
        for field in value.model_fields if issubclass(value, BaseModel) else ():
            yield f"{name}.{field}", {}
    elif inspect.isroutine(value):
        yield name, {"coroutine": inspect.iscoroutinefunction(value)}
        for place, each in enumerate(inspect.signature(value).parameters.values()):
            facts = {"required": each.default is each.empty and each.kind is not each.VAR_POSITIONAL}
            if each.kind is not each.KEYWORD_ONLY:
                facts["place"] = place
            if isinstance(each.default, str | int | float | None):
                facts["default"] = each.default
            yield f"{name} > {each.name}", facts
    else:
        yield name, {"all of": list(value)} if isinstance(value, dict) else {}


def _commands():
    parser = argparse.ArgumentParser
    with mock.patch.object(parser, "parse_args", autospec=True) as parse:
        main([])
    yield from _flags("$ beamfocus", parse.call_args.args[0])


def _flags(command, parser):
    yield command, {}
    for action in parser._actions:
        if isinstance(action.choices, dict):
            for name, subparser in action.choices.items():
                yield from _flags(f"{command} {name}", subparser)
        else:
            for flag in action.option_strings or [action.metavar]:
                yield f"{command} > {flag}", {"required": action.required, "takes a value": action.nargs != 0}


def _settings():
    for name, field in Settings.model_fields.items():
        default = {"default": field.default} if isinstance(field.default, str | int | float) else {}
        yield f"BEAMFOCUS_{name.upper()}", default


def _http():
    document = create_app(Settings()).openapi()
    for path, operations in document["paths"].items():
        for method, operation in operations.items():
            route = f"{method.upper()} {path}"
            yield route, {"operation": operation["operationId"], "all of": list(operation["responses"])}
            for each in operation.get("parameters", ()):
                yield f"{route} > {each['name']}", _field(each["schema"], each.get("required", False))
    for name, schema in document["components"]["schemas"].items():
        yield f"schema {name}", {}
        for field, each in schema.get("properties", {}).items():
            yield f"schema {name} > {field}", _field(each, field in schema.get("required", ()))


def _field(schema, required):
    forms = list(_forms(schema))
    facts = {"required": required, "all of": sorted({str(kind) for form in forms for kind in _kinds(form)})}
    for limit in _RANGES:
        if values := [form[limit] for form in forms if limit in form]:
            facts[limit] = min(values) if limit.startswith("min") else max(values)
    return facts | ({"default": schema["default"]} if schema.get("default") is not None else {})


def _forms(schema):
    for each in schema.get("anyOf", []) + schema.get("oneOf", []):
        yield from _forms(each)
    yield schema


def _kinds(form):
    return form.get("enum") or [form[key] for key in ("type", "$ref", "const") if key in form]


def breaks(released, current):
    """Each way in which a program written for `released` could fail on `current`."""
    for name, facts in released.items():
        if name not in current:
            yield f"{name} is gone"
            continue
        for fact, old in facts.items():
            if not _still_holds(fact, old, new := current[name].get(fact)):
                yield f"{name}: {fact} was {old}, and is {new}"
    for name, facts in current.items():
        if name not in released and facts.get("required") and name.rpartition(" > ")[0] in released:
            yield f"{name} is new, and has no default"


def _still_holds(fact, old, new):
    if fact == "all of":
        return set(old) - _PRIVATE_BASES <= set(new or ())
    if fact == "required":
        return old or not new
    if fact in _RANGES:
        return new is None or (new <= old if fact.startswith("min") else new >= old)
    return old == new

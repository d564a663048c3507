"""Describes what the product declares: commands, settings, Python names and template blocks."""

import inspect
from pathlib import Path

import click
import sqlalchemy
from jinja2 import nodes

from billing_site import create_app, models
from billing_site.cli.main import cli
from tests.support.site import SETTINGS

REQUIRED_SETTINGS = ("secret_key", "site_url", "razorpay_key_id", "razorpay_key_secret", "razorpay_webhook_secret")


def _parameter(parameter):
    facts = parameter.to_info_dict()
    described = {name: facts[name] for name in ("required", "default", "multiple", "nargs")}
    described["is_flag"] = facts.get("is_flag", False)
    if "choices" in facts["type"]:
        described["choices"] = list(facts["type"]["choices"])
    return described


def commands(command=cli, path="billing-site", parent=None):
    """Gives each command's options by flag, and its arguments by position."""
    context = click.Context(command, parent, **command.context_settings)
    parameters = command.get_params(context)
    options = [each for each in parameters if isinstance(each, click.Option)]
    arguments = [each for each in parameters if isinstance(each, click.Argument)]
    own = {flag: _parameter(option) for option in options for flag in option.opts + option.secondary_opts}
    own |= {f"argument {number}": _parameter(argument) for number, argument in enumerate(arguments, 1)}
    # A new parameter is an addition only if it may be left out.
    own["required parameters"] = sum(each.required for each in parameters)
    found = {path: own}
    if isinstance(command, click.Group):
        for name in command.list_commands(context):
            found |= commands(command.get_command(context, name), f"{path} {name}", context)
    return found


def setting_defaults():
    """Gives every setting's value in an app that was given only the required ones."""
    app = create_app({name: SETTINGS[name] for name in REQUIRED_SETTINGS})
    app.extensions["connections"].engine.dispose()
    settings = app.extensions["settings"]
    values = settings.model_dump(mode="json", exclude={"is_demo"})
    values["data_dir"] = str(settings.data_dir.relative_to(Path.cwd()))
    return {name.upper(): "(required)" if name in REQUIRED_SETTINGS else value for name, value in values.items()}


def model_names():
    """Gives each name in `billing_site.models`, with a model's attributes or a function's parameters."""
    found = {}
    for name in models.__all__:
        value = getattr(models, name)
        if inspect.isfunction(value):
            found[name] = list(inspect.signature(value).parameters)
        elif not inspect.isclass(value):
            found[name] = []
        elif mapper := sqlalchemy.inspect(value, raiseerr=False):
            found[name] = sorted(mapper.attrs.keys())
        else:
            found[name] = sorted(inspect.get_annotations(value))
    return found


def template_blocks(app):
    """Gives each template that a seller can extend as `default/<name>`, with its blocks and macros."""
    templates = app.jinja_env
    found = {}
    for name in templates.list_templates(filter_func=lambda name: name.startswith("default/")):
        tree = templates.parse(templates.loader.get_source(templates, name)[0])
        found[name.removeprefix("default/")] = {
            "blocks": sorted(block.name for block in tree.find_all(nodes.Block)),
            "macros": sorted(macro.name for macro in tree.find_all(nodes.Macro)),
        }
    return found


def price_lists(site):
    """Gives the catalog as buyers in India and abroad see it."""
    buyers = {"India": site.buyer(), "abroad": site.buyer(country="US", state=None)}
    return {place: buyer.get("/subscriptions/plans") for place, buyer in buyers.items()}

"""Commands about who may call or run the site."""

import secrets
import sys

import click

from billing_site.accounts import api_keys, operators
from billing_site.cli.context import email_argument, in_the_app, print_table
from billing_site.core import clock
from billing_site.core.settings import settings
from billing_site.outbox import webhooks


@click.group("api-key")
def api_key() -> None:
    """Keys for your app."""


@api_key.command("create")
@click.argument("name")
@in_the_app
def create_key(name: str) -> None:
    """Create a key. It is printed once, as the last line."""
    key = api_keys.create_key(name)
    click.echo("Keep this key safe. It is not shown again.", err=True)
    click.echo(key)


@api_key.command("list")
@in_the_app
def list_keys() -> None:
    """List keys, and when each was last used."""
    rows: list[tuple[object, ...]] = [
        (
            key.id,
            key.name,
            f"{key.hint}…",
            clock.format_time(key.last_used_at) if key.last_used_at else "never",
            "revoked" if key.revoked_at else "active",
        )
        for key in api_keys.all_keys()
    ]
    print_table(("Number", "Name", "Key", "Last used", "State"), rows, "No keys yet.")


@api_key.command("revoke")
@click.argument("number_or_name")
@in_the_app
def revoke_key(number_or_name: str) -> None:
    """Revoke a key at once."""
    click.echo(f"{api_keys.revoke_key(number_or_name).name} is revoked.")


@click.group()
def operator() -> None:
    """People who may use the console."""


@operator.command("create")
@email_argument
@click.option("--password-stdin", is_flag=True, help="Read the password from standard input instead of making one.")
@in_the_app
def create_operator(email: str, password_stdin: bool) -> None:
    """Create an operator, or give one a new password. A made password is printed once, as the last line."""
    password = sys.stdin.readline().rstrip("\r\n") if password_stdin else secrets.token_urlsafe(15)
    operators.create_operator(email, password)
    click.echo(
        f"{email} can log in at {settings().site_url}/admin"
        + ("" if password_stdin else f" with the password:\n{password}")
    )


@operator.command("reset-totp")
@email_argument
@in_the_app
def reset_totp(email: str) -> None:
    """Forget an operator's authenticator app, so that they can set up another."""
    operators.reset_totp(email)
    click.echo("Their two-step login is reset.")


@operator.command("remove")
@email_argument
@in_the_app
def remove_operator(email: str) -> None:
    """Take the console away from an operator."""
    operators.remove_operator(email)
    click.echo(f"{email} is no longer an operator.")


@click.group()
def endpoint() -> None:
    """Addresses that get outbound webhooks."""


@endpoint.command("add")
@click.argument("url")
@in_the_app
def add_endpoint(url: str) -> None:
    """Add an endpoint. Its signing secret is printed once, as the last line."""
    click.echo(webhooks.add_endpoint(url.strip()).secret)


@endpoint.command("list")
@in_the_app
def list_endpoints() -> None:
    """List endpoints."""
    print_table(("Number", "URL"), [(each.id, each.url) for each in webhooks.active_endpoints()], "No endpoints yet.")


@endpoint.command("remove")
@click.argument("number", type=click.IntRange(1, 2**53))
@in_the_app
def remove_endpoint(number: int) -> None:
    """Stop sending to an endpoint."""
    webhooks.remove_endpoint(number)
    click.echo("The endpoint is removed.")


COMMANDS = (api_key, operator, endpoint)

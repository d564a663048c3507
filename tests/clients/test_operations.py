"""Both clients have a method for each operation in docs/openapi.json."""

import json
import subprocess

import billing_client as client

from clients.generator.files import DOCUMENT, generated_files
from clients.generator.javascript import camel_case
from tests.compatibility.test_docs import ROOT
from tests.support import machine

CURE = "run `python -m clients.generator`"
LIST_METHODS = """
import { Billing, Customer } from "./index.js";
import { Buyer } from "./browser.js";
const classes = { Billing, Customer, Buyer };
console.log(JSON.stringify(JSON.parse(process.argv[1]).filter(([owner, name]) => !classes[owner].prototype[name])));
"""


def wanted_methods():
    """The class and method for each operation. Razorpay's webhook is Razorpay's to call."""
    for path, methods in json.loads(DOCUMENT.read_text("utf-8"))["paths"].items():
        for operation in methods.values():
            owner = "Billing" if operation["security"] == [{"apiKey": []}] else "Buyer"
            if "/webhooks/" not in path:
                yield (
                    "Customer" if "{external_id}" in path else owner,
                    operation["operationId"].removesuffix("_for_customer"),
                )


def test_the_python_client_lacks_no_operation():
    wanted = [(prefix + owner, name) for owner, name in wanted_methods() for prefix in ("", "Async")]
    assert len(wanted) > 100
    assert [(owner, name) for owner, name in wanted if not hasattr(getattr(client, owner), name)] == [], CURE


def test_the_javascript_client_lacks_no_operation():
    wanted = json.dumps([(owner, camel_case(name)) for owner, name in wanted_methods()])
    command = [machine.require("nodejs"), "--input-type=module", "-e", LIST_METHODS, wanted]
    lacking = subprocess.run(command, cwd=ROOT / "clients/js/src", capture_output=True, text=True, check=True)
    assert json.loads(lacking.stdout) == [], CURE


def test_the_generated_files_are_up_to_date():
    assert [path.name for path, text in generated_files().items() if path.read_text("utf-8") != text] == [], CURE

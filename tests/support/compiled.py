"""Each test builds a new app, and would spend much of its time compiling the same things again."""

from jinja2 import BytecodeCache
from sqlalchemy.orm import Mapper
from sqlalchemy.util import LRUCache
from werkzeug.routing import Rule


class SharedStatements:
    """A `compiled_cache` for all engines. SQLAlchemy's keys begin with the engine's own dialect object."""

    def __init__(self):
        self._compiled = LRUCache(3000)

    def get(self, key):
        return self._compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        self._compiled[key[0].name, *key[1:]] = compiled


class SharedTemplates(BytecodeCache):
    def __init__(self):
        self._compiled = {}

    def load_bytecode(self, bucket):
        bucket.code = self._compiled.get((bucket.key, bucket.checksum))

    def dump_bytecode(self, bucket):
        self._compiled[bucket.key, bucket.checksum] = bucket.code


STATEMENTS, TEMPLATES = SharedStatements(), SharedTemplates()


def share_with(app):
    app.extensions["connections"].engine.update_execution_options(compiled_cache=STATEMENTS)
    app.jinja_env.bytecode_cache = TEMPLATES


def share_flush_statements():
    """The ORM keeps its INSERTs and UPDATEs in a cache on each mapper, and passes over the engine's."""
    Mapper._compiled_cache = STATEMENTS


def share_url_builders():
    """Werkzeug writes and compiles two functions for every route. They take the rule as an argument."""
    compile_builder, builders = Rule._compile_builder, {}

    def shared(rule, append_unknown=True):
        key = (rule.rule, repr(rule.defaults), append_unknown)
        if key not in builders:
            builders[key] = compile_builder(rule, append_unknown)
        return builders[key]

    Rule._compile_builder = shared

"""Each test builds a new app, and would spend a quarter of its time compiling the same statements again."""

from sqlalchemy.util import LRUCache


class SharedStatements:
    """A `compiled_cache` for all engines. SQLAlchemy's keys begin with the engine's own dialect object."""

    def __init__(self):
        self._compiled = LRUCache(3000)

    def get(self, key):
        return self._compiled.get((key[0].name, *key[1:]))

    def __setitem__(self, key, compiled):
        self._compiled[key[0].name, *key[1:]] = compiled


STATEMENTS = SharedStatements()

"""A digest of all that a user's rule can reach: its code, its parents, and the values they name.

Its source alone would miss a global, a closure or a helper that has changed.
"""

import copyreg
import hashlib
import sys
import types
from collections.abc import Iterator
from functools import cached_property
from typing import Any

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range, type(...))


def fingerprint(rule: type) -> str | None:
    """None if the rule holds something that cannot be looked into, such as an open file."""
    try:
        return _Walk(rule.__module__.partition(".")[0]).digest(rule)
    except Exception:  # A user's objects may raise anything.
        return None


class _Walk:
    def __init__(self, own_package: str) -> None:
        self._own_package = own_package
        # The object is held too, so that no later one gets its id.
        self._seen: dict[int, tuple[object, str]] = {}

    def digest(self, thing: object) -> str:
        if type(thing) in _PLAIN:
            return repr(thing)
        if id(thing) not in self._seen:
            self._seen[id(thing)] = thing, "itself"
            parts = [type(thing).__name__, *map(self.digest, self._parts(thing))]
            self._seen[id(thing)] = thing, hashlib.sha256(repr(parts).encode()).hexdigest()
        return self._seen[id(thing)][1]

    def _parts(self, thing: Any) -> list[Any]:
        if isinstance(thing, types.ModuleType):
            return self._library(thing.__name__) or _members(thing)
        if isinstance(thing, type | types.FunctionType):
            if library := self._library(thing.__module__):
                # A library's decorator may hold the user's function.
                held = _closure(thing) if isinstance(thing, types.FunctionType) else []
                return [*library, thing.__qualname__, *held]
            if isinstance(thing, type):
                return [*thing.__bases__, *_members(thing)]
            names = sorted(set(_names(thing.__code__)) & thing.__globals__.keys())
            named = [(name, thing.__globals__[name]) for name in names]
            defaults = [thing.__defaults__, thing.__kwdefaults__]
            return [thing.__code__, *defaults, *_closure(thing), *named, *_members(thing)]
        if isinstance(thing, types.CodeType):
            return [thing.co_code, thing.co_names, thing.co_consts]
        if isinstance(thing, property):
            return [thing.fget, thing.fset]
        if isinstance(thing, types.MethodType):
            return [thing.__func__, thing.__self__]
        if isinstance(thing, cached_property):
            return [thing.func]
        if type(thing) in (list, tuple):
            return list(thing)
        if type(thing) in (dict, types.MappingProxyType):
            return list(thing.items())
        if isinstance(thing, set | frozenset):
            return sorted(map(self.digest, thing))
        if hasattr(type(thing), "__wrapped__") or "__wrapped__" in getattr(thing, "__dict__", ()):
            return [thing.__wrapped__]
        # Whatever pickle would keep of it.
        reducer = copyreg.dispatch_table.get(type(thing))
        kept = reducer(thing) if reducer else thing.__reduce_ex__(4)
        parts = [kept] if isinstance(kept, str) else kept
        return [list(part) if isinstance(part, Iterator) else part for part in parts]

    def _library(self, module: str | None) -> list[str]:
        """The name and release of an installed module; nothing for the user's own."""
        package = (module or "").partition(".")[0]
        file = getattr(sys.modules.get(package), "__file__", None) or ""
        installed = "site-packages" in file or "dist-packages" in file
        if package in ("pspa_agents", *sys.stdlib_module_names) or (
            installed and package != self._own_package
        ):
            release = (
                ""
                if package == "pspa_agents"
                else getattr(sys.modules.get(package), "__version__", "")
            )
            return [str(module), str(release)]
        return []


def _members(owner: object) -> list[tuple[str, Any]]:
    """Its attributes, without Python's own bookkeeping."""
    return [
        (name, value)
        for name, value in sorted(vars(owner).items())
        if isinstance(value, types.FunctionType) or not name.startswith(("__", "_abc_"))
    ]


def _closure(function: types.FunctionType) -> list[Any]:
    return [cell.cell_contents for cell in function.__closure__ or ()]


def _names(code: types.CodeType) -> Iterator[str]:
    yield from code.co_names
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _names(constant)

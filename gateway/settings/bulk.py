"""Sections of which a firm has thousands, kept small and quick to read."""

from collections.abc import Callable, Mapping
from functools import cache, lru_cache
from typing import Annotated, Any, Generic, TypeVar

from pydantic import TypeAdapter

from gateway.settings.base import Section

_MOST_REMEMBERED = 8192  # values of one column


class BulkSection(Section):
    """Those that were given the same keys share one set of their names, which is half of a model's size."""

    def model_post_init(self, _context: Any, /) -> None:
        object.__setattr__(self, "__pydantic_fields_set__", _shared_set(frozenset(self.model_fields_set)))


_SectionT = TypeVar("_SectionT", bound=BulkSection)


@lru_cache(maxsize=256)
def _shared_set(names: frozenset[str]) -> set[str]:
    return set(names)  # nothing changes it: the model is frozen, and a copy gets a set of its own


class RowReader(Generic[_SectionT]):
    """Makes sections from a table's rows. Rows share the value of a cell that repeats, so it is validated once.

    Only the fields' annotations are applied. The caller gives every required key, and runs the model's validators.
    """

    def __init__(self, model: type[_SectionT]) -> None:
        self._model = model
        self._defaults = _defaults_of(model)
        # By identity, for 1.0 equals 1.00 but is not shown like it. Holding the given value keeps its id its own.
        self._seen: dict[str, dict[int, tuple[object, object]]] = {name: {} for name in self._defaults}

    def section(self, keys: Mapping[str, object]) -> _SectionT:
        """Raises ValidationError at the first faulty value."""
        values, seen = self._defaults.copy(), self._seen
        for name, given in keys.items():
            values[name] = (seen[name].get(id(given)) or self._validate(name, given))[1]
        section = self._model.__new__(self._model)
        # As unpickling does it, since model_construct takes longer than all the rest.
        state = {"__dict__": values, "__pydantic_fields_set__": _shared_set(frozenset(keys))}
        section.__setstate__(state | {"__pydantic_extra__": None, "__pydantic_private__": None})
        return section

    def _validate(self, name: str, given: object) -> tuple[object, object]:
        if len(self._seen[name]) >= _MOST_REMEMBERED:
            self._seen[name].clear()
        pair = self._seen[name][id(given)] = given, _validator(self._model, name)(given)
        return pair


def _defaults_of(model: type[Section]) -> dict[str, Any]:
    """As an instance's own dict, whose copies share one table of keys (PEP 412) and so are a third of the size."""
    holder: object = type("Defaults", (), {})()
    for name, field in model.model_fields.items():
        setattr(holder, name, field.default)
    return vars(holder)


@cache
def _validator(model: type[Section], name: str) -> Callable[[object], object]:
    field = model.model_fields[name]
    annotation: Any = Annotated[field.annotation, *field.metadata] if field.metadata else field.annotation
    return TypeAdapter(annotation).validator.validate_python

"""What it takes to declare a key of the job file, and what follows from that: reading, storing and the JSON Schema."""

from collections.abc import Callable, Collection, Iterator, Mapping
from dataclasses import MISSING, dataclass, field, fields, is_dataclass, replace
from operator import attrgetter
from typing import Any, NamedTuple

import msgspec

from wilson_hpc.errors import InputError
from wilson_hpc.system.values import checked, shown, suggestion

Tables = dict[str, dict[str, Any]]  # values by section and key


class Scope(NamedTuple):
    """The jobs that a key applies to. In any other it is refused: a key that had no effect would mislead."""

    name: str
    holds: Callable[[Any], bool]
    refusal: str


@dataclass(frozen=True)
class Key:
    meaning: str
    implied: str = ""  # the default in words, where it depends on the job
    only: tuple[Scope, ...] = ()
    example: str = ""  # for the message about a wrong value
    place: str = ""  # "section.key", where the field's own place does not say it
    declared: Any = None  # the type in the file, where it is not the field's
    entries: type | None = None  # for a list of tables, the class that declares their keys
    always_stored: bool = False  # even when false or empty, as in format 1
    default: Any = None
    attribute: str = ""  # the way from a Job to the value; none for a key that a Job does not keep

    @property
    def description(self) -> str:
        scope = f" Only for {self.only[-1].name}." if self.only else ""
        return self.meaning + scope + (f" Default: {self.implied}." if self.implied else "")

    def stored(self, job: object) -> Any:
        """The value for a stored table, or None. An empty default is left out, so a new key changes no old table."""
        if not self.attribute or not all(scope.holds(job) for scope in self.only):
            return None
        value = attrgetter(self.attribute)(job)
        empty = not (any(value) if isinstance(value, tuple) else value)
        unused = empty and value == self.default and not self.always_stored
        return None if unused else msgspec.json.decode(msgspec.json.encode(value, enc_hook=lambda own: own.tolist()))


def key(default: Any, meaning: str, **details: Any) -> Any:
    """A dataclass field that is a key of the job file. Its annotation gives type and range; `details` are Key's."""
    return field(default=default, metadata={"key": Key(meaning, **details)})


def declared_keys(owner: type, section: str = "") -> Iterator[Key]:
    """The keys of a dataclass. A field whose default is a dataclass is a section, with the keys of that."""
    for own in fields(owner):
        if found := own.metadata.get("key"):
            path = f"{section}.{own.name}".lstrip(".")
            default = None if own.default is MISSING else own.default
            declared = found.declared or own.type
            yield replace(found, place=found.place or path, attribute=path, declared=declared, default=default)
        elif is_dataclass(own.default):
            yield from declared_keys(type(own.default), own.name)


def by_section(*keys: Key) -> dict[str, dict[str, Key]]:
    sections: dict[str, dict[str, Key]] = {}
    for own in keys:
        section, _, name = own.place.rpartition(".")
        sections.setdefault(section, {})[name] = own
    return sections


def read_sections(table: object, sections: Mapping[str, Mapping[str, Key]]) -> Tables:
    """The checked values that a job gives, with the absent sections empty."""
    given = _known(table, sections, "the job", sections)
    return {name: _read(given.get(name, {}), keys, name, sections) for name, keys in sections.items()}


def table_schema(keys: Mapping[str, Any]) -> dict[str, Any]:
    """The JSON Schema of a table of keys, or of a table of such tables."""
    properties = {name: _schema(own) if isinstance(own, Key) else table_schema(own) for name, own in keys.items()}
    return {"type": "object", "properties": properties, "additionalProperties": False}


def entry_keys(entries: type) -> dict[str, Key]:
    return by_section(*declared_keys(entries))[""]


def _read(table: object, keys: Mapping[str, Key], name: str, sections: Mapping[str, Any]) -> dict[str, Any]:
    values = {}
    for word, value in _known(table, keys, name, sections).items():
        own, place = keys[word], f"{name}.{word}"
        values[word] = checked(value, own.declared, place, own.example)
        if own.entries:
            inner = entry_keys(own.entries)
            values[word] = [_read(entry, inner, f"{place}[{n}]", sections) for n, entry in enumerate(values[word], 1)]
    return values


def _known(table: object, keys: Collection[str], name: str, sections: Mapping[str, Any]) -> dict[str, Any]:
    """A table whose keys are all known. A value of None, which only Python can give, counts as absent."""
    if not isinstance(table, Mapping):
        raise InputError(f"{name} must be a table with keys among {', '.join(keys)}, not {shown(table)}.")
    for word in table:
        if word not in keys:
            homes = " or ".join(f"[{section}]" for section, known in sections.items() if word in known)
            hint = f" A key of that name goes under {homes}." if homes else suggestion(str(word), keys)
            raise InputError(f"unknown key {shown(word)} in {name}.{hint} Known here: {', '.join(keys)}.")
    return {word: value for word, value in table.items() if value is not None}


def _schema(own: Key) -> dict[str, Any]:
    schema = msgspec.json.schema(own.declared)
    # TOML has no null.
    options = [option for option in schema.pop("anyOf", [schema]) if option != {"type": "null"}]
    schema = options[0] if len(options) == 1 else {"anyOf": options}
    if own.entries:
        schema["items"] = table_schema(entry_keys(own.entries))
    if own.default is not None and not own.implied:
        schema["default"] = own.default
    return schema | {"description": own.description}

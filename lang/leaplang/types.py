"""SAIL's types, as the compiler and APPLY both see them."""

from __future__ import annotations

from dataclasses import dataclass, field


@dataclass(frozen=True, slots=True)
class Type:
    kind: str
    of: Type | None = None
    """An item's datum, an array's elements, or a procedure's result."""
    is_checked: bool = field(default=False, compare=False)
    is_boolean: bool = field(default=False, compare=False)
    classes: frozenset[str] = field(default=frozenset(), compare=False)
    """Those that a record pointer may point to. With none, any."""

    @property
    def inner(self) -> Type:
        return self.of or NOTHING

    @property
    def is_algebraic(self) -> bool:
        return self.kind in ("integer", "real", "string", "truth")

    @property
    def is_collection(self) -> bool:
        return self.kind in ("set", "list")

    @property
    def datum_kind(self) -> str:
        """How the runtime names a datum of this type."""
        return f"{self.inner.kind} array" if self.kind == "array" else self.kind

    def accepts(self, other: Type) -> bool:
        """Whether a variable of the other type can stand for one of this, with no conversion."""
        if self.kind != other.kind:
            return False
        return self.of is None or (other.of is not None and self.of.accepts(other.of))

    def __str__(self) -> str:
        word = {"truth": "integer", "record": "record pointer"}.get(self.kind, self.kind)
        return f"{self.of} {word}" if self.of else word

    @property
    def described(self) -> str:
        if self == NOTHING:
            return "a call that gives no value"
        return f"{'an' if str(self)[0] in 'aeiou' else 'a'} {self}"


INTEGER = Type("integer")
BOOLEAN = Type("integer", is_boolean=True)
REAL = Type("real")
STRING = Type("string")
ITEM = Type("item")
SET = Type("set")
LIST = Type("list")
CONTEXT = Type("context")
RECORD = Type("record")
ARRAY = Type("array")
PROCEDURE = Type("procedure")
NOTHING = Type("nothing")
TRUTH = Type("truth")
"""A value that is good only for testing. As an integer it is -1 or 0."""
OPAQUE = Type("opaque")
"""What the compiled code keeps for itself: references, iterators and the like."""

SIMPLE_TYPES = {
    "INTEGER": INTEGER,
    "BOOLEAN": BOOLEAN,
    "REAL": REAL,
    "STRING": STRING,
    "SET": SET,
    "LIST": LIST,
    "CONTEXT": CONTEXT,
}

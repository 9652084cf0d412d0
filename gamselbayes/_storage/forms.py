"""Describe saved content once, both to write it and to check it as it is read.

So a bad file fails on loading and not in use. An array's lengths may have names. A name takes the
first length that it meets, for the rest of its record and for the records within.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

Lengths = dict[str, int]


class Form(NamedTuple):
    read: Callable[[Any, Lengths], Any]
    write: Callable[[Any], Any] = lambda value: value
    attribute: str | None = None  # of the record that holds it, if that is not its key


def expect(condition: Any, what: str) -> None:
    if not condition:
        raise ValueError(f"inconsistent content: {what}")


def value(kind: Any, is_valid: Callable[[Any], Any] = lambda _: True) -> Form:
    def read(saved: Any, _: Lengths) -> Any:
        expect(isinstance(saved, kind) and is_valid(saved), repr(saved)[:40])
        return saved

    return Form(read)


def number(low: float = -math.inf, high: float = math.inf) -> Form:
    return converted(value(int | float, lambda x: low < x < high), float)


def array(*shape: int | str | None, above: float = -math.inf) -> Form:
    """A finite array. None stands for any length."""

    def read(saved: Any, lengths: Lengths) -> Any:
        expect(isinstance(saved, np.ndarray) and saved.ndim == len(shape), "the dimensions")
        for wanted, found in zip(shape, saved.shape, strict=True):
            wanted = lengths.setdefault(wanted, found) if isinstance(wanted, str) else wanted
            expect(wanted in (None, found), "the shape")
        expect((np.isfinite(saved) & (saved > above)).all(), "the values")
        return saved

    return Form(read)


def indices(limit: str, length: str | None = None) -> Form:
    def read(saved: Any, lengths: Lengths) -> Any:
        array(length, above=-1).read(saved, lengths)
        expect(saved.dtype.kind in "iu" and (saved < lengths[limit]).all(), "the indices")
        return saved

    return Form(read)


def converted(form: Form, load: Callable[[Any], Any], save: Any = lambda value: value) -> Form:
    return Form(lambda saved, n: load(form.read(saved, n)), lambda value: form.write(save(value)))


def optional(form: Form) -> Form:
    return Form(
        lambda saved, lengths: None if saved is None else form.read(saved, lengths),
        lambda value: None if value is None else form.write(value),
    )


def many(form: Form) -> Form:
    return Form(
        lambda saved, n: tuple(form.read(item, n) for item in value(tuple).read(saved, n)),
        lambda items: [form.write(item) for item in items],
    )


def by_name(key: str, form: Form) -> Form:
    """A dict, as a list of objects with a "name" and this key, since keys hold no user's text."""
    return Form(
        lambda saved, n: {TEXT.read(item["name"], n): form.read(item[key], n) for item in saved},
        lambda items: [{"name": name, key: form.write(item)} for name, item in items.items()],
    )


def held_as(attribute: str, form: Form) -> Form:
    return form._replace(attribute=attribute)


def record(
    make: Callable[..., Any], is_valid: Callable[[Any], Any] = lambda _: True, /, **forms: Form
) -> Form:
    """An object with these keys, which `make` takes by name and its result has as attributes."""

    def read(saved: Any, outer: Lengths) -> Any:
        lengths, fields = dict(outer), {}
        for key, form in forms.items():
            try:
                fields[form.attribute or key] = form.read(saved[key], lengths)
            except ValueError as error:
                raise ValueError(f"{key}: {error}") from None
        expect(is_valid(made := make(**fields)), ", ".join(forms))
        return made

    def write(held: Any) -> Any:
        return {
            key: form.write(getattr(held, form.attribute or key)) for key, form in forms.items()
        }

    return Form(read, write)


def one_of(choices: dict[str, tuple[type, Form]]) -> Form:
    """Records of several classes, told apart by their key "type"."""

    def write(held: Any) -> Any:
        name = next(name for name, (kind, _) in choices.items() if type(held) is kind)
        return {"type": name, **choices[name][1].write(held)}

    return Form(lambda saved, lengths: choices[saved["type"]][1].read(saved, lengths), write)


TEXT, FLAG, COUNT, TUPLE = value(str), value(bool), value(int, lambda n: n >= 0), value(tuple)

"""What every block of keys shares: a closed set of keys, and ranges for what may be free."""

import math
import re
from collections.abc import Callable
from contextlib import suppress
from typing import Annotated, Any, ClassVar, Self

from pydantic import BaseModel, ConfigDict, Field, GetPydanticSchema, TypeAdapter, ValidationError, model_validator
from pydantic_core import core_schema

from lowthrust_cli.astro.timescales import split_scale
from lowthrust_cli.mission import units
from lowthrust_cli.mission.document import inline, read_document
from lowthrust_cli.mission.faults import Fault, UnknownKey, is_short_and_plain, listed, nearest, shown
from lowthrust_cli.mission.fields import (
    Count,
    Duration,
    DurationOrZero,
    Epoch,
    FilePath,
    Text,
    choice,
    parse_count,
    parse_date,
    parse_sized,
)


def required(description: str) -> Any:
    """A key that must be given. Its description serves editors, and is the fix when the key is missing."""
    return Field(description=description)


def optional(description: str, default: Any = None) -> Any:
    return Field(default=default, description=description)


class Block(BaseModel):
    """A block of keys.

    `hints` has the advice for keys that people expect here, but that are not misspellings of a real one.
    `from_one_value` is the block that someone who gives a single value probably means, with `?` for that value.
    """

    model_config = ConfigDict(frozen=True, extra="forbid", defer_build=True)

    hints: ClassVar[dict[str, str]] = {}
    from_one_value: ClassVar[str] = ""

    @model_validator(mode="before")
    @classmethod
    def _check_keys(cls, block: Any) -> Any:
        if isinstance(block, cls):
            return block
        if isinstance(block, str) and (key := block.partition(":")[0]) != block and key in cls.model_fields:
            raise Fault(f"{shown(block)} is read as one value. Put a space after the colon, as in `{key}: `.")
        if not isinstance(block, dict):
            text = f"expected a block of keys ({', '.join(cls.model_fields)}), not {shown(block)}."
            raise Fault(text, example=cls._meant_by(block) if isinstance(block, str) else None)
        for key, value in block.items():
            if key not in cls.model_fields:
                raise UnknownKey(cls._explain_unknown(key, value), key)
            if value == "":
                raise Fault("has no value. Give one, indent what belongs under it, or remove the key.", key)
        block = {key: value for key, value in block.items() if value is not None}
        for key, field in cls.model_fields.items():
            if field.is_required() and key not in block:
                raise Fault(f"is missing. Add it. {field.description}", key)
        return block

    @classmethod
    def _meant_by(cls, value: str) -> str | None:
        """The block to suggest in place of a single value, or None if that block would not be valid."""
        if not (cls.from_one_value and is_short_and_plain(value)):
            return None
        example = cls.from_one_value.replace("?", inline(value))
        try:
            cls.model_validate(read_document(example, "").data)
        except ValidationError as error:
            cause = error.errors()[0].get("ctx", {}).get("error")
            rewritten = cause.example if isinstance(cause, Fault) else None
            return rewritten and cls.from_one_value.replace("?", rewritten)
        return example

    @classmethod
    def _explain_unknown(cls, key: str, value: object) -> str:
        if key in cls.hints:
            return f"is not a key here. {cls.hints[key]}"
        if ":" in key:
            return f"is not a key. Put a space after the colon: `{key.replace(':', ': ', 1)}`."
        outer, _, inner = key.partition(".")
        if inner and outer in cls.model_fields:
            return f"is not a key: only an override has dots. Put `{inner}` in a block under `{outer}`."
        if value == "" and key[0].isdigit():
            fix = "Write numbers with a decimal point and no separators, and put quotes round other text with a comma."
            return f"is not a key, but what follows a comma. {fix}"
        match = nearest(key, cls.model_fields)
        if match and match.lower() == key.lower():
            return f"letter case matters in keys. Write `{match}`."
        guess = f" Did you mean `{match}`?" if match else ""
        return f"is not a known key.{guess} The keys here are {listed(cls.model_fields, 'and')}."

    def given(self, *keys: str) -> list[str]:
        """Those of `keys` that the user wrote."""
        return [key for key in keys if key in self.model_fields_set]

    def exactly_one(self, *keys: str) -> str:
        present = self.given(*keys)
        if not present:
            raise Fault(f"needs one of {listed(f'`{key}`' for key in keys)}.")
        if len(present) > 1:
            raise Fault(
                f"cannot be given together with `{present[0]}`. Keep one of the two.",
                present[1],
                conflicts_with=present[0],
            )
        return present[0]

    def forbid(self, reason: str, *keys: str) -> None:
        """Raises a Fault if any of `keys` was given. The `reason` completes "has no effect" in the message."""
        for key in self.given(*keys):
            raise Fault(f"has no effect {reason}. Remove it.", key)


def single_or(single: Any, from_single: Callable[[Any], Any], full: type) -> GetPydanticSchema:
    """For a key that takes a `full` form, a dict or a list, or else a `single` value that stands for one.

    A union of types would report a fault once for each form, so this picks the form first.
    """

    def validate(value: Any, handler: Callable[[Any], Any]) -> Any:
        return handler(value if isinstance(value, full) else from_single(value))

    return GetPydanticSchema(
        lambda source, handler: core_schema.no_info_wrap_validator_function(validate, handler(source)),
        lambda schema, handler: {"anyOf": [TypeAdapter(single).json_schema(), handler(schema)]},
    )


class Range(Block):
    """A quantity between limits. One that is fixed has `min == max`."""

    min: Any = None
    max: Any = None

    @model_validator(mode="after")
    def _check_order(self) -> Self:
        if self.min is not None and self.max is not None and self.min > self.max:
            raise Fault("is above `max`. Swap the two, or correct one.", "min")
        return self

    @classmethod
    def at(cls, value: float) -> Self:
        return cls.model_construct(min=value, max=value)

    def limits(self, floor: float = -math.inf) -> tuple[float, float]:
        """The two limits, with `floor` and infinity for those left out."""
        return floor if self.min is None else self.min, math.inf if self.max is None else self.max


class EpochRange(Range):
    min: Epoch | None = optional("The earliest date.")
    max: Epoch | None = optional("The latest date.")


class DurationRange(Range):
    min: DurationOrZero | None = optional("The shortest time.")
    max: Duration | None = optional("The longest time.")


class CountRange(Range):
    min: Count | None = optional("The fewest.")
    max: Count | None = optional("The most.")


def _range_ends(value: Any) -> list[Any] | None:
    """The parts of a range that is written as [1, 2], 1..2, 1-2 or "1 to 2". None for a single value."""
    if isinstance(value, list):
        return value
    text = str(value).translate(units.DASHES).strip()
    if found := re.fullmatch(r"([\d.]+ ?[a-z]*) ?(?<!\de)- ?([\d.]+ ?[a-z]+)", text):
        return list(found.groups())
    return re.split(r"\.\.+| to ", text) if re.search(r"\.\.| to |^(free|auto|any)$", text) else None


def refuse_range(value: Any, parse: Callable[[str], float]) -> None:
    """Raises a Fault for a range that is not written as {min, max}, with that form as its example."""
    if (ends := _range_ends(value)) is None:
        return
    example = None
    with suppress(ValueError):
        first, last, *unit = (str(end).strip() for end in ends)
        last = " ".join([last, *unit])
        if re.fullmatch(units.NUMBER_PATTERN, first):
            first = f"{first} {units.split_quantity(last)[1]}"
        # A time scale at one end may be meant for both.
        if parse(first) <= parse(last) and split_scale(first)[1] == split_scale(last)[1]:
            example = f"{{min: {inline(first)}, max: {inline(last)}}}"
    raise Fault(
        f"expected one value, or limits to choose between as {{min, max}}, not {shown(value)}.", example=example
    )


def fixed_or_free(limits: type[Range], single: Any, parse: Callable[[Any], float]) -> GetPydanticSchema:
    """For a key that takes `limits`, or a `single` value that `parse` reads."""

    def fixed(value: Any) -> Range:
        refuse_range(value, parse)
        return limits.at(parse(value))

    return single_or(single, fixed, dict)


def _fixed_duration(value: Any) -> DurationRange:
    refuse_range(value, lambda end: units.parse_quantity(end, units.TIME))
    return DurationRange.at(parse_sized(value, units.TIME, "positive"))


def _revolutions(value: Any) -> CountRange:
    if isinstance(value, str) and value.strip().lower() == "auto":
        return CountRange.model_construct()
    try:
        return CountRange.at(parse_count(value))
    except Fault:
        raise Fault(f"expected auto, a whole number or {{min, max}}, not {shown(value)}.") from None


def _one_name(value: Any) -> list[Any]:
    if isinstance(value, str) and ", " in value:
        raise Fault("a list goes in square brackets.", example=f"[{', '.join(map(inline, value.split(', ')))}]")
    return [value]


FreeEpoch = Annotated[EpochRange, fixed_or_free(EpochRange, Epoch, parse_date)]
FreeDuration = Annotated[DurationRange, single_or(Duration, _fixed_duration, dict)]
Revolutions = Annotated[CountRange, single_or(Count | Annotated[str, choice("auto")], _revolutions, dict)]
Names = Annotated[tuple[Text, ...], single_or(Text, _one_name, list)]
Paths = Annotated[tuple[FilePath, ...], single_or(FilePath, _one_name, list)]

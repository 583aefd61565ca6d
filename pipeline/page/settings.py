"""The options of `solve` that the page's form can change, as the text of its fields."""

import re
from typing import Any

from ...errors import VlhsaError

ROTATE = {"": None, "true": True, "false": False}
# Each option, and its field's label.
FIELDS = {name: name.title() for name in ("grid", "kind", "shape", "margin", "lines", "rim", "background", "model")}
FIELDS["rotate"] = "Turns"
IN_PIXELS = ("lines", "rim")
FLAG = re.compile(rf"(?<![^\s(])--({'|'.join(FIELDS)})\b")
ADVICE = (
    (r"\b([Gg]ive|[Aa]dd|[Uu]se) --rotate\b", r"\1 --rotate yes"),
    (r"\bLeave out --rotate\b", "Set --rotate to no"),
    (r"\b(?:give|add|use) (--\w+) (?!and\b|or\b|to\b|if\b)(?=\w)", r"set \1 to "),
    (r"\b(?:Give|Add|Use) (--\w+) (?!and\b|or\b|to\b|if\b)(?=\w)", r"Set \1 to "),
)


def to_form(options: dict[str, Any]) -> dict[str, str]:
    def text(name: str, value: Any) -> str:
        if name == "rotate":
            return {value: text for text, value in ROTATE.items()}[value]
        if isinstance(value, list | tuple):
            return ("x" if name == "grid" else ",").join(map(str, value))
        return "" if value is None else str(value)

    return {name: text(name, options.get(name)) for name in FIELDS}


def from_form(form: Any) -> dict[str, Any]:
    """The options of the fields that were sent."""
    try:
        return {name: _value(name, text.strip()) for name, text in form.items() if FIELDS[name]}
    except (TypeError, KeyError, AttributeError):
        raise VlhsaError("The settings are not those of the page's form.") from None


def _value(name: str, text: str) -> Any:
    if name == "rotate":
        return ROTATE[text]
    # What is no number is refused later, in the words of `solve`.
    return int(text) if name in IN_PIXELS and re.fullmatch(r"[0-9]{1,9}", text) else text or None


def in_fields(message: str) -> str:
    """A message of `solve`, naming the form's fields in place of flags."""
    for wording, replacement in ADVICE if FLAG.search(message) else ():
        message = re.sub(wording, replacement, message)
    return FLAG.sub(lambda flag: f"“{FIELDS[flag[1]]}”", message)

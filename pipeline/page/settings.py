"""The options of `solve` that the page's form can change, as the text of its fields."""

from typing import Any

from ...errors import VlhsaError

ROTATE = {"": None, "true": True, "false": False}


def to_form(options: dict[str, Any]) -> dict[str, str]:
    grid = options.get("grid") or ""
    return {
        "grid": grid if isinstance(grid, str) else "x".join(map(str, grid)),
        "rotate": {value: text for text, value in ROTATE.items()}[options.get("rotate")],
        "kind": options.get("kind") or "",
    }


def from_form(form: Any) -> dict[str, Any]:
    try:
        return {
            "grid": form["grid"].strip() or None,
            "rotate": ROTATE[form["rotate"]],
            "kind": form["kind"].strip() or None,
        }
    except (TypeError, KeyError, AttributeError):
        raise VlhsaError("The settings are not those of the page's form.") from None

"""An evaluation in plain text."""

from ...cache.versioned import Record
from ..work.caption_kinds import MODES, ORIGINS


def percent(value: float | None) -> str:
    return "-" if value is None else f"{value:.1f}"


def describe(details: Record) -> dict[str, str]:
    """What must stand beside any figure."""
    facts = (_describe_tearing if "tearing" in details["data"] else _describe_grid)(details) | _describe_method(details)
    if other := details.get("against"):
        facts["Against"] = "; ".join(text for text in _describe_method(other).values() if text != "none")
    return facts


def _describe_tearing(details: Record) -> dict[str, str]:
    data = details["data"]
    return {"Data": f"{data['name']}, {details['puzzles']:,} {details['split']} pictures, geometry {data['tearing']}"}


def _describe_grid(details: Record) -> dict[str, str]:
    data = details["data"]
    rows, columns = data["grid"]
    kind = "cut from pictures" if data["kind"] == "pictures" else data["kind"]
    name = kind if data["name"] == kind else f"{data['name']} ({kind})"
    gap = "" if data["gap"] is None else f", gap {data['gap']} px"
    center = "fixed centre, left out of Piece" if details["center"] == "fixed" else "free centre"
    turns = "; turned pieces, one turn of the whole forgiven" if details.get("rotate") else ""
    decoder = f"; {details['decoder']} decoder" if details["decoder"] else ""
    return {
        "Data": f"{name}, {details['puzzles']:,} {details['split']} puzzles, {rows}x{columns}{gap}",
        "Protocol": f"{center}{turns}{decoder}",
    }


def _describe_method(details: Record) -> dict[str, str]:
    model = details["model"]
    if "invalid" in details:
        return {"Answers": f"{model['name']}, of which {len(details['invalid']):,} are missing or invalid"}
    epoch = "" if model["epoch"] is None else f", epoch {model['epoch']}"
    seen = f"; trained on {details['seen_in_training']:,} of these pictures" if details.get("seen_in_training") else ""
    facts = {"Model": f"{model['name']}{epoch}, {model['parameters']:,} parameters{seen}"}
    if "encoders" not in details:
        return facts
    words = ORIGINS | MODES
    origins = [f"{count:,} {words[key]}" for key, count in details["caption_origins"].items() if key != "none"]
    edited = f"; {details['captions_edited']:,} edited" if details.get("captions_edited") else ""
    return facts | {
        "Encoders": "; ".join(f"{role}: {name}" for role, name in details["encoders"].items()) or "none",
        "Captions": ", ".join(origins) + edited or "none",
    }


def summary_table(details: Record) -> str:
    metrics = list(details["intervals"])
    groups = [("all", details), *details["categories"].items()]
    width = max(len(name) for name, _ in groups) + 2
    lines = [f"{label + ':':10}{text}" for label, text in describe(details).items()]
    lines += ["", f"{'%':{width}}{'Puzzles':>8}" + "".join(f"{name.capitalize():>12}" for name in metrics)]
    for name, scores in groups:
        lines.append(f"{name:{width}}{scores['puzzles']:8}" + "".join(f"{percent(scores[key]):>12}" for key in metrics))
    if "errors" in details:
        lines += [
            "",
            "Misplaced pieces: " + ", ".join(f"{name} {share:.1f}%" for name, share in details["errors"].items()),
        ]
    if details.get("calibration_error") is not None:
        lines.append(f"Calibration error of piece confidence: {details['calibration_error']:.1f}%")
    if details.get("decoder") == "joint":
        lines.append(f"Search ended below the true layout's score: {details['search_faults']:.1f}% of puzzles")
    if other := details.get("against"):
        lines += ["", f"Against {other['model']['name']}, with paired 95% intervals:"]
        for key in (key for key in metrics if other[key] is not None):
            low, high = other["difference_intervals"][key]
            difference = f"{other['differences'][key]:+6.1f} ({low:+.1f} to {high:+.1f})"
            lines.append(f"{key.capitalize():12}{details[key]:5.1f} - {other[key]:5.1f} = {difference}")
    return "\n".join(lines)

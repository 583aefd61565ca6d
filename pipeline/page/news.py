"""What the page is told of the server's state."""

from typing import Any

from .editor import Open, PuzzleEditor, can_grow
from .models import Models
from .settings import in_fields, to_form
from .uploads import LIMITS


def news_of(editor: PuzzleEditor) -> dict[str, Any]:
    jobs, now, unread = editor.jobs, editor.open, editor.unread
    if jobs.busy:
        return {"job": {"stage": jobs.stage, "share": jobs.share}}
    error, abandoned, jobs.error, jobs.abandoned = jobs.error, jobs.abandoned, "", False
    puzzle = now and _described(now, editor.models)
    settings = _form(unread.present.source.options if unread else editor.options, editor.models)
    return {
        "job": None,
        "error": in_fields(error),
        "abandoned": abandoned,
        "models": list(editor.models.by_name),
        "limits": LIMITS,
        "settings": settings,
        "retry": unread.present.source.label if unread else "",
        "recent": editor.puzzles.recent(),
        "puzzle": puzzle,
        "board": now and vars(now.board),
        "stopped": bool(now and now.saved.present.stopped),
        "steps": now and {"undo": now.saved.at - now.saved.first, "redo": now.saved.last - now.saved.at},
    }


def _form(options: dict[str, Any], models: Models) -> dict[str, str]:
    return to_form(options | {"model": models.name_of(options.get("model", "bundled"))})


def _described(now: Open, models: Models) -> dict[str, Any]:
    solver, step = now.solver, now.saved.present
    source, fragments = solver.source, solver.fragments
    notes = dict.fromkeys(solver.warnings + [f"{source.label}: {doubt}" for doubt in step.doubts])
    return {
        "id": now.id,
        "mode": "grid" if fragments.on_grid else "table",
        "label": source.label,
        "names": list(fragments.names),
        "sheet": solver.sheet.plan,
        "rotate": fragments.rotate or fragments.shape in ("free", "jigsaw"),
        "notes": [f"{fragments.description}: {solver.summary(now.board)}", *map(in_fields, notes)],
        "settings": _form(source.options, models),
        "reference": step.underlay,
        "backs": bool(fragments.backs),
        "grows": can_grow(solver),
        "photographs": [one.shape[1::-1] for one in fragments.photographs] if fragments.found else [],
        "found": [
            [one.photograph, (solver.outline(piece) @ matrix.T).round().tolist()]
            for piece, (one, matrix) in enumerate(zip(fragments.found, fragments.matrices()))
        ],
    }

"""The reader, without the solve that follows it."""

from vlhsa.pipeline.intake.files import read_pictures
from vlhsa.pipeline.intake.hints import parse_hints
from vlhsa.pipeline.intake.inputs import propose
from vlhsa.pipeline.matching.loaded import load_model
from vlhsa.pipeline.runtime.stopping import Stopper
from vlhsa.pipeline.solving import reading
from vlhsa.pipeline.solving.choosing import gather


def likeliest(puzzle, **given):
    """By its looks alone, with its edges as they were found."""
    hints = parse_hints(**given)
    return gather(propose(read_pictures(puzzle, hints.together), hints))[0].fragments


def chosen(puzzle, **given):
    """After the trials."""
    return reading.read(load_model("bundled", None), puzzle, Stopper(), **given).fragments

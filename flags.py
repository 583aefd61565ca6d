"""The arguments and options that commands share, as typer declares them."""

import itertools
from pathlib import Path
from typing import Annotated, Any

import typer
from typer.core import TyperCommand, TyperOption

from .errors import VlhsaError


class Command(TyperCommand):
    """Left alone, the parser takes the next flag for a forgotten value."""

    def parse_args(self, ctx: Any, args: list[str]) -> list[str]:
        options = [one for one in self.get_params(ctx) if isinstance(one, TyperOption)]
        needs_value = {name: not one.is_flag for one in options for name in (*one.opts, *one.secondary_opts)}
        for flag, following in itertools.pairwise(itertools.takewhile(lambda word: word != "--", args)):
            if needs_value.get(flag) and following.partition("=")[0] in needs_value:
                raise VlhsaError(f"{flag} needs a value, but the flag {following} comes next.")
        return super().parse_args(ctx, args)


def option(text: str, *names: str, metavar: str | None = None) -> Any:
    return typer.Option(*names, help=text, metavar=metavar)


Source = Annotated[Path, typer.Argument(metavar="SOURCE", help="A folder of pictures, JPwLEG files or GAP files.")]
Work = Annotated[Path, typer.Argument(metavar="WORK", help="The work folder.")]
GEOMETRIES = (
    "jpwleg-3 (3x3, gap 48), jpwleg-5 (5x5, gap 12), or gap-3 or gap-5 (irregular masked pieces, like GAP's). "
    "Free-form: fragments (every kind), torn, fringed, snipped, worn, fresco or jigsaw. Pages: strips or cross-cut."
)
Geometry = Annotated[str | None, option(f"{GEOMETRIES} The default for pictures is jpwleg-3.")]
AnyWayUp = Annotated[bool, option("Train and score on pieces that lie any way up.", "--rotate")]
Turned = Annotated[
    bool | None, typer.Option("--rotate/--no-rotate", help="Turned pieces. Default: as prepared.", show_default=False)
]
Grid = Annotated[str | None, option("Rows by columns.", metavar="RxC")]
Gap = Annotated[int | None, option("Pixels worn away between pieces.")]
Jitter = Annotated[int | None, option("Most pixels that a piece is displaced.")]
Cuts = Annotated[int, option("Cuts of each training picture. Benchmark files get their mirror image.")]
MixedCuts = Annotated[bool, option("Give the further cuts other grids and gaps, for `large`.", "--mixed-cuts")]
Limit = Annotated[int | None, option("A seeded sample of at most this many from each split.")]
ChannelOrder = Annotated[str, option("rgb or bgr: how JPwLEG files store colour.")]
Encoders = Annotated[str | None, option("paper (the default), light or smolvlm. The work folder remembers it.")]
Captioner = Annotated[str | None, option("Another image-to-text model or classifier: a hub name or a folder.")]
Prompt = Annotated[str | None, option("The captioner's question if it is a chat model, else its opening words.")]
CaptionLength = Annotated[int | None, option("The most word pieces in a caption.")]
PieceEncoder = Annotated[str | None, option("Another piece encoder: a hub name or a folder.")]
TextEncoder = Annotated[str | None, option("Another text encoder: a hub name, a folder or open_clip:MODEL/TAG.")]
InputSize = Annotated[int | None, option("Pixels that the piece encoder sees. 96 makes BLIP about 20x cheaper.")]
Device = Annotated[str | None, option("A torch device. The default is cuda if there is one, else cpu.")]
Recipe = Annotated[str | None, option("One of those below, or a TOML file. The default is fast.")]
# A recipe's file opens with a sentence on what it is for. The parser does not wrap a paragraph that opens with \b.
RECIPES = "\b\nRecipes:\n" + "\n".join(
    f"  {path.stem:16}{path.read_text(encoding='utf-8').removeprefix('# ').partition('.')[0]}."
    for path in sorted((Path(__file__).parent / "pipeline/training/recipes").glob("*.toml"), key=lambda path: path.stem)
)
Epochs = Annotated[int | None, option("Overrides the recipe.")]
Init = Annotated[str | None, option("Start from a run's weights, or from `bundled`.", metavar="RUN")]
Settings = Annotated[list[str] | None, option("Override a recipe setting. Repeatable.", "--set", metavar="NAME=VALUE")]
Center = Annotated[str | None, option("fixed or free. The default is fixed for JPwLEG, else free.")]
Decoder = Annotated[str | None, option("hungarian or joint. The default is joint if the model has seams.")]
Seed = Annotated[int, option("Seeds all randomness.")]
Json = Annotated[Path | None, option("Write the results as JSON.", "--json", metavar="FILE")]
Report = Annotated[Path | None, option("Write a self-contained HTML report.", metavar="FILE")]

# How `solve` and `serve` read and solve a puzzle.
BoardGrid = Annotated[str | None, option("Rows by columns. Inferred if left out.", metavar="RxC")]
GapHint = Annotated[float | None, option("A hint: pixels worn away between pieces, at their own size.")]
Pin = Annotated[
    list[str] | None, option("Fix a known piece, counting from 0. Repeatable.", metavar="FILE=ROW,COL[,TURN]")
]
PinsFile = Annotated[
    Path | None, option("Keep the locked pieces of an earlier answer's JSON.", "--pins", metavar="FILE")
]
Reference = Annotated[Path | None, option("A picture of the whole, such as a box lid.", metavar="PICTURE")]
Backs = Annotated[
    list[Path] | None, option("The same scraps turned over. Give it once for each scan, in order.", metavar="SCAN")
]
Model = Annotated[str, option("`bundled`, the slower and better `large`, or a run folder.", metavar="RUN")]
Caption = Annotated[str | None, option("What the picture shows, for a model trained with captions.")]
Rotate = Annotated[
    bool | None,
    typer.Option("--rotate/--no-rotate", help="Allow quarter turns. Inferred if left out.", show_default=False),
]
Effort = Annotated[float, option("Scales the search: more may help a hard puzzle.")]
Kind = Annotated[str | None, option("mosaic or table: what one picture shows. Inferred if left out.")]
Shape = Annotated[
    str | None,
    option(
        "How the pieces were cut: grid (rectangular tiles), free (torn or broken), jigsaw (with tabs) or strips "
        "(from a shredder). Inferred if left out."
    ),
]
Margin = Annotated[str | None, option("Pixels around a mosaic's board. Inferred if left out.", metavar="N|T,R,B,L")]
Corners = Annotated[
    str | None,
    option("A tilted board's corners, clockwise from the top left. Found if left out.", metavar="X,Y,X,Y,X,Y,X,Y"),
]
Lines = Annotated[int | None, option("Pixels of line between a mosaic's pieces. Inferred if left out.")]
Rim = Annotated[int | None, option("Pixels to ignore at each piece's edge. Inferred if left out.")]
Background = Annotated[
    str | None, option("The colour that pieces lie on, or none. Inferred if left out.", metavar="COLOR")
]
Together = Annotated[bool, option("The inputs are photographs of one puzzle's pieces.", "--together")]
Turn = Annotated[float, option("Turn the saved picture anticlockwise.", metavar="DEGREES")]
MarkDoubtful = Annotated[bool, option("Cross out pieces under 50% confidence.", "--mark-doubtful")]
KeepLines = Annotated[bool, option("Keep lines, frames and margins in the saved picture.", "--keep-lines")]
EvenLight = Annotated[bool, option("Even out the light between pieces in the saved picture.", "--even-light")]
Explain = Annotated[Path | None, option("Draw what each stage saw into this folder.", metavar="DIR")]

"""Draw the learning curves of some runs in one picture."""

import argparse
from pathlib import Path

from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from vlhsa.pipeline.work.runs import find_weights, read_metrics

PANELS = {
    "training loss": ("train", "loss"),
    "validation loss": ("val", "loss"),
    "validation Piece, %": ("val", "piece"),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("plot", type=Path)
    parser.add_argument("--run", nargs=2, metavar=("LABEL", "FOLDER"), action="append", required=True)
    arguments = parser.parse_args()
    histories = {label: read_metrics(find_weights(run).parent)["epochs"] for label, run in arguments.run}
    figure = Figure((9, 3), layout="constrained")
    for axes, (name, (split, key)) in zip(figure.subplots(1, len(PANELS), sharex=True), PANELS.items()):
        for number, (label, history) in enumerate(histories.items()):
            points = [(entry["epoch"], entry[split][key]) for entry in history if split in entry]
            axes.plot(*zip(*points), ("o-", "s--")[number % 2], markersize=3, label=label)
        axes.set(xlabel="epoch", ylabel=name)
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        axes.spines[["top", "right"]].set_visible(False)
    figure.axes[0].legend(frameon=False)
    figure.savefig(arguments.plot, dpi=110)


if __name__ == "__main__":
    main()

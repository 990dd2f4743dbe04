"""The README's chart of a whole script's time, drawn from the recorded results."""

from matplotlib.figure import Figure

# Okabe and Ito's colours, which colour-blind readers can tell apart. The first is ours.
COLOURS = ["#0072B2", "#E69F00", "#009E73", "#CC79A7", "#D55E00", "#777777"]


def draw(records, path):
    lines = {}
    for record in records:
        size = record.get("case", "").removeprefix("n=").replace(",", "")
        for name, seconds in record["seconds"].items() if size.isdecimal() else ():
            lines.setdefault(name, {})[int(size)] = seconds

    figure = Figure((7, 3.8), layout="constrained")
    ax = figure.subplots()
    for (name, times), colour in zip(lines.items(), COLOURS, strict=True):
        style = {"linewidth": 3, "zorder": 3} if name == "kproduct" else {"linewidth": 1.3}
        ax.loglog(list(times), list(times.values()), ".-", color=colour, label=name, **style)
    ax.set_title("A whole script: start Python, import, and find 5 classes", loc="left")
    ax.set(xlabel="Lognormal values", ylabel="Seconds (lower is better)")
    ax.set_yticks([0.2, 0.5, 1, 2, 5, 10])
    ax.yaxis.set_major_formatter("{x:g}")
    ax.xaxis.set_major_formatter("{x:,.0f}")
    ax.minorticks_off()
    ax.grid(color="0.92")
    ax.spines[["top", "right"]].set_visible(False)
    figure.legend(loc="outside right center", frameon=False)
    figure.savefig(path, dpi=110)

"""The frame of a report, and the pieces of HTML that its kinds share."""

import base64
import io
import os
from collections import Counter
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from string import Template
from typing import Any, NamedTuple, TypeAlias

from pywilx import __version__
from pywilx.core import checks
from pywilx.core.arrays import Ints
from pywilx.core.messages import RoutineWarning, ValidityWarning, listed, position, require
from pywilx.data.matrix import Matrix
from pywilx.io.common.atomic import PathLike, check_output, replacing
from pywilx.plot.effect_axis import FOLD_CHANGE, RATIO
from pywilx.plot.layout import SIZE, Panels, Size
from pywilx.plot.page_table import SCRIPT_HASH, escaped
from pywilx.plot.render import as_figure, write_figure
from pywilx.plot.sketch import Sketch

Notices: TypeAlias = Mapping[str, type[Warning]]
"""The text of each warning, with its category."""
_OPTIONS = {
    "mu": 0,
    "zero_method": "wilcox",
    "correct": True,
    "digits": None,
    "zero_tol": 0,
    "conf_level": None,
    "logged": None,
    "n_resamples": None,
    "seed": None,
}
"""Those that the page lists where they differ from these defaults."""


class Page(NamedTuple):
    """`lead` and `rest` are HTML, and all else is text. `samples` holds lists under their headings."""

    title: str
    finding: str
    lead: str
    rest: str
    design: Mapping[str, str]
    samples: Mapping[str, Sequence[str]]

    def write(self, path: PathLike, notices: Notices, advice: str | None = None) -> None:
        """Doubts about the findings come first. Routine warnings are only counted."""
        cautions = [text for text, kind in notices.items() if issubclass(kind, ValidityWarning)]
        routine = [text for text, kind in notices.items() if issubclass(kind, RoutineWarning)]
        others = [text for text in notices if text not in (*cautions, *routine)]
        remarks = [*(text.partition("; the first is")[0].rstrip(".") + "." for text in routine), advice or ""]
        page = Template(Path(__file__).with_name("page.html").read_text(encoding="utf-8")).substitute(
            version=__version__,
            script_hash=SCRIPT_HASH,
            title=escaped(self.title),
            finding=escaped(self.finding),
            remarks=f"<p>{escaped(' '.join(remarks).strip())}</p>" if any(remarks) else "",
            cautions=_box("cautions", "Read this first", cautions),
            lead=self.lead,
            warnings=_box("warnings", "Warnings", others),
            design="\n".join(
                f"<tr><th>{escaped(key)}</th><td>{escaped(text)}</td></tr>"
                for key, text in self.design.items()
            ),
            rest=self.rest,
            samples="\n".join(
                f"<details><summary>{escaped(heading)}</summary>\n<ol>{_items(names)}</ol></details>"
                for heading, names in self.samples.items()
            ),
        )
        with replacing(path) as temporary:
            Path(temporary).write_text(page, encoding="utf-8")


def _box(style: str, heading: str, texts: Sequence[str]) -> str:
    return f'<section class="{style}"><h2>{heading}</h2>\n<ul>{_items(texts)}</ul></section>' if texts else ""


def _items(texts: Iterable[str]) -> str:
    return "".join(f"<li>{escaped(text)}</li>\n" for text in texts)


def check_page(path: PathLike, inputs: Iterable[PathLike | None] = ()) -> None:
    """Refuse, before any work is done, a page that could not be written."""
    check_output(path, inputs)
    if not os.fspath(path).lower().endswith((".html", ".htm")):
        raise ValueError(f"Cannot write a report to {os.fspath(path)}. Name a file that ends in .html.")
    require("matplotlib", "plot")


def figure(picture: Sketch | Panels, caption: str, size: Size = SIZE) -> str:
    """A picture that is held in the page. `size` is for a lone sketch."""
    panels, file = picture if isinstance(picture, Panels) else Panels([picture], size=size), io.BytesIO()
    write_figure(as_figure(panels), file, "svg")
    source = "data:image/svg+xml;base64," + base64.b64encode(file.getvalue()).decode()
    image = f'<img alt="{escaped(caption)}" src="{source}">'
    return f"<figure>{image}<figcaption>{escaped(caption)}</figcaption></figure>"


def title_of_test(paired: bool, options: Mapping[str, Any]) -> str:
    """The name of a Wilcoxon test."""
    title = f"Wilcoxon {'signed-rank' if paired else 'rank-sum'} test"
    if options.get("covariates") is not None:
        return f"{title} adjusted for covariates"
    return title if options.get("strata") is None else f"{title} within strata (van Elteren)"


def settings(methods: Iterable[Any], options: Mapping[str, Any]) -> dict[str, str]:
    """The lines of the design that tell how the p-values were made."""
    counts = Counter(map(str, methods))
    del counts["none"]
    design = {
        "Alternative": checks.alternative(options.get("alternative", "two-sided")),
        "P-values": ", ".join(f"{count:,} {name}" for name, count in counts.most_common()) or "none",
        "Correction": options["adjust"],
    }
    if changed := [name for name, usual in _OPTIONS.items() if options.get(name, usual) != usual]:
        design["Options"] = ", ".join(f"{name} = {options[name]}" for name in changed)
    for name in ("strata", "covariates"):
        if (given := options.get(name)) is not None:
            names = [given] if isinstance(given, str) else list(getattr(given, "columns", given))
            by_name = (name == "covariates" or len(names) == 1) and all(isinstance(one, str) for one in names)
            design[name.capitalize()] = listed(names) if by_name else "given for each sample"
    return design


def volcano_caption(higher: str, options: Mapping[str, Any]) -> str:
    """`higher` says what lies to the right."""
    caption = f"Volcano plot. Each dot is a feature. To the right, {higher}."
    for name in ("covariates", "strata"):
        if options.get(name) is not None:
            return f"{caption} Its height and colour allow for the {name}, but its distance from 0 does not."
    return caption


def shown_summary(summary: Any, axis_label: str) -> dict[str, Any]:
    """The columns of ``summary`` that a table shows unasked. A ratio of logarithms would mislead."""
    names = ["median_test", "median_control", "median_difference"]
    return {name: summary[name] for name in names + ["log2_ratio"] * (axis_label in (RATIO, FOLD_CHANGE))}


def sample_names(matrix: Matrix, columns: Ints) -> list[str]:
    """The labels of these columns, or else their positions."""
    labels = matrix.column_labels
    return [f"column {position(j)}" if labels is None else str(labels[j]) for j in columns.tolist()]

"""``pywilx eqtl``: each gene's expression against the genotypes of the SNPs near it."""

import argparse
from typing import Any

import numpy as np

from pywilx.cli import inputs, outputs
from pywilx.cli.shell import say
from pywilx.core.messages import arg, counted
from pywilx.stats.attainable import LEVEL
from pywilx.stats.ordering import best_first

_OPTIONS: dict[str, dict[str, Any]] = {
    "genotypes": {
        "required": True,
        "metavar": "PATH",
        "help": "PLINK bed or ped, or a table of SNPs by samples",
    },
    "annotation": {"metavar": "TABLE", "help": "gene, chromosome, start, end (default: test all pairs)"},
    "snps": {"metavar": "TABLE", "help": "snp, chromosome, position; not needed with PLINK files"},
    "window_mb": {"type": float, "default": 0.5, "metavar": "W", "help": "the window in Mb (default: 0.5)"},
    "test": {"default": "directional", "metavar": "T", "help": "directional (default) or linear"},
    "adjust": {"default": "BH", "metavar": "M", "help": "a method of R's p.adjust, for padj (default: BH)"},
    "max_p": {"type": float, "metavar": "P", "help": "keep only pairs with p up to P, which saves memory"},
}


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.set_defaults(spellings={"expression": "FILE"})
    group = parser.add_argument_group("test")
    for name, options in _OPTIONS.items():
        group.add_argument("--" + name.replace("_", "-"), **options)
    outputs.add_threads(group)
    group = outputs.add_output(parser)
    group.add_argument("--plot", metavar="PICTURE", help=".png, .svg or .pdf: p along the chromosome")
    group.add_argument(
        "--gene", metavar="NAME", help="the gene to plot (default: the one with the smallest p)"
    )
    inputs.add_input(parser, sheet=False)


def run(args: argparse.Namespace) -> None:
    from pywilx.io.formats.plink import plink_files
    from pywilx.plot.render import check_picture, save
    from pywilx.stats.eqtl.eqtl import eqtl

    sources = [args.genotypes, *plink_files(args.genotypes), args.annotation, args.snps]
    outputs.check_outputs(args, *sources)
    if args.plot is not None:
        check_picture(args.plot, [args.file, *sources])
    elif args.gene is not None:
        raise ValueError(f"{arg('gene')} needs {arg('plot')}.")
    options = {name: getattr(args, name) for name in (*_OPTIONS, "threads", "progress")}
    table = eqtl(inputs.load(args), **options)
    # The table goes first, so that a long scan is not lost to a gene that cannot be plotted.
    outputs.write_results(args, table)
    found = np.count_nonzero(table.padj <= LEVEL)
    say(f"{counted(table.attrs['n_tested'], 'pair')} tested: {found:,} with padj <= {LEVEL} ({args.adjust})")
    if args.plot is not None:
        from pywilx.plot.locus import locus_sketch

        if table.empty:
            raise ValueError("There is no pair to plot.")
        gene = table.feature.iloc[best_first(table)[0]] if args.gene is None else args.gene
        save(locus_sketch(table, gene, args.annotation), args.plot)

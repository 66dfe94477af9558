"""The formats that are not read, by their first bytes, each with the way to convert it."""

import re

HEAD_BYTES = 1024
BIOM = "a BIOM table. Convert it with: biom convert -i FILE -o table.tsv --to-tsv"
_R = "Load it in R and give it to the functions there"

_FORMATS = {
    rb"##fileformat=VCF|BCF\x02": (
        "a VCF or BCF file of genotypes. Convert it with: plink2 --vcf FILE --make-bed --out study "
        "(--bcf for BCF), and give study.bed to eqtl"
    ),
    rb"\x6c\x1b\x01": "a PLINK bed file of genotypes, which only eqtl reads",
    rb"\x6c\x1b[\x02-\x11]": "a PLINK 2 pgen file. Convert it with: plink2 --pfile NAME --make-bed",
    rb"\^(DATABASE|DATASET|SERIES|PLATFORM|SAMPLE) ?=": (
        "a GEO SOFT file. Download the study's series matrix, or convert it in R: "
        "write.csv(GEOquery::Table(GEOquery::getGEO(filename = FILE)))"
    ),
    rb'(?s)\s*\{.*(Biological Observation Matrix|biom-format\.org|"matrix_type")': BIOM,
    rb"(?s)PK\x03\x04.{26}[0-9a-f]{8}(-[0-9a-f]{4}){3}-[0-9a-f]{12}/": (
        "a QIIME 2 artifact. Unpack it with qiime tools export, then run biom convert --to-tsv"
    ),
    rb"(?s)PK\x03\x04.{26}mimetypeapplication/vnd\.oasis": "an OpenDocument file. Save it as .xlsx or as CSV",
    rb"X\n\x00\x00\x00": f"an R data file (RDS). {_R}, or save its matrix with write.csv(readRDS(FILE))",
    rb"RD[ABX][23]\n": f"an R data file (RData). {_R}, or save its matrix with write.csv",
    rb"\$FL[23]@": "an SPSS file. Read it with haven::read_sav or pandas.read_spss, or save it as CSV",
    rb"<stata_dta>": "a Stata file. Read it with haven::read_dta or pandas.read_stata, or save it as CSV",
    rb"HEADER RECORD\*{7}LIB|\0{12}\xc2\xea\x81\x60": "a SAS file. Read it with haven or pandas.read_sas",
    rb"MATLAB \d\.\d MAT-file": "a MATLAB file. Read it with scipy.io.loadmat, or save it with writetable",
    rb"BAM\x01|CRAM[\x02\x03]|@HD\tVN:|@\S[^\n]*\n[ACGTN]+\r?\n\+": (
        "a file of sequencing reads. Count them first, with a tool such as featureCounts or Salmon"
    ),
    rb"\[CEL\]|\x40\0\0\0\x04\0\0\0|IDAT[\x01\x03]\0": (
        "the raw scan of one array. Make a matrix of all of them first, with a package such as oligo or minfi"
    ),
    rb"<Header>\s+FileVersion,": "one sample's nCounter RCC file. Export a table of all samples from nSolver",
    rb"\xd0\xcf\x11\xe0": "an .xls or password-protected workbook. Save it as a plain .xlsx or as CSV",
    rb"%PDF-|\x89PNG|\xff\xd8\xff": "a PDF or a picture, not a table",
    rb"ARROW1\x00": "an Arrow or Feather file. Read it with pandas, or save it as Parquet",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it first",
    rb"(?s).{257}ustar[\0 ]": "a tar archive. Unpack it first, with tar -xf",
    rb"(?i)\s*<(!doctype|html|\?xml)": "an HTML or XML page, not a table",
    rb"%%MatrixMarket": (
        "a Matrix Market file, which has no labels. Name it matrix.mtx, and put features.tsv and "
        "barcodes.tsv beside it"
    ),
    rb"version https://git-lfs": "a Git LFS pointer. Fetch the file with git lfs pull",
}


def refuse_foreign(head: bytes, name: str) -> None:
    """Name the format of a file that starts with `head`, if it is one of these."""
    head = head[:HEAD_BYTES].removeprefix(b"\xef\xbb\xbf")
    for pattern, what in _FORMATS.items():
        if re.match(pattern, head):
            raise ValueError(f"{name} is {what}.")

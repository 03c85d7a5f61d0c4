"""Formats that aren't read, each with the way to convert it."""

import re

_MATPOWER = "convert it in MATPOWER: savecase('case.m', {}('{}'))"
_PANDAPOWER = "load it with pandapower.{}(...), and pass the net to hpoly.opf.read_case"

# The name of each format, what its start looks like, its suffixes, and the advice.
_FORMATS = [
    (
        "pandapower's JSON",
        r'"_module"\s*:\s*"pandapower|pandapowerNet',
        (),
        _PANDAPOWER.format("from_json"),
    ),
    (
        "JSON, such as PowerModels writes",
        r'\A\s*\{\s*"',
        (".json",),
        'convert it in PowerModels: export_matpower("case.m", parse_file("case.json"))',
    ),
    (
        "a Python file, such as PYPOWER's cases",
        r"^(def \w+\(.*\):|from [\w.]+ import |import numpy)",
        (".py",),
        "hpoly runs no file: call its function yourself, and pass the dictionary to "
        "hpoly.opf.read_case, or save it with pypower's savecase('case.mat', ppc)",
    ),
    (
        "PSS/E RAW",
        r"\A(@!.*\n)?\s*[01]\s*,\s*[\d.]+\s*(,\s*\d+\s*)?[,/]|END OF BUS DATA",
        (".raw", ".rawx"),
        _MATPOWER.format("psse2mpc", "case.raw")
        + "; it has no costs, so add them or minimize losses",
    ),
    (
        "IEEE Common Data Format",
        r"^BUS DATA FOLLOWS",
        (".cdf",),
        _MATPOWER.format("cdf2mpc", "case.cdf"),
    ),
    (
        "a pickle",
        r"(?!)",
        (".p", ".pkl", ".pickle"),
        "if you trust it, " + _PANDAPOWER.format("from_pickle"),
    ),
    (
        "a spreadsheet",
        r"(?!)",
        (".xls", ".xlsx"),
        "if it is pandapower's, " + _PANDAPOWER.format("from_excel"),
    ),
    (
        "CIM or other XML",
        r"\A\s*<\?xml",
        (".xml", ".rdf"),
        _PANDAPOWER.format("converter.from_cim"),
    ),
    ("UCTE-DEF", r"\A##C ", (".uct",), _PANDAPOWER.format("converter.from_ucte")),
    (
        "PowerWorld's or PSLF's format",
        r"(?!)",
        (".pwb", ".aux", ".epc"),
        "save it from that program as a MATPOWER case, or as PSS/E RAW for MATPOWER's psse2mpc",
    ),
    ("an archive", r"\A(PK\x03\x04|\x1f.\x08)", (".zip", ".gz"), "unpack it first"),
]


def explain(start: str, suffix: str) -> str | None:
    """Say what a file is and how to convert it, given its first characters; None if unknown."""
    by_content = (each for each in _FORMATS if re.search(each[1], start, re.M))
    by_suffix = (each for each in _FORMATS if suffix.lower() in each[2])
    found = next(by_content, None) or next(by_suffix, None)
    return found and f"this is {found[0]}, which hpoly does not read; {found[3]}"

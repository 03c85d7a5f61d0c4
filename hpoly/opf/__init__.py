"""AC optimal power flow from MATPOWER cases."""

from hpoly.opf.case import Case
from hpoly.opf.certification import certify, certify_many
from hpoly.opf.formats.reader import read_case
from hpoly.opf.formulation import build_problem
from hpoly.opf.report import Report

__all__ = ["Case", "Report", "build_problem", "certify", "certify_many", "read_case"]

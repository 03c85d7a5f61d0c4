"""MATPOWER's columns, counted from 0."""

NUMBER, TYPE, PD, QD, GS, BS, _, VM, VA, _, _, VMAX, VMIN = range(13)
GEN_BUS, PG, QG, QMAX, QMIN, VG, MBASE, GEN_STATUS, PMAX, PMIN, PC1, PC2 = range(12)
QC1MIN, QC1MAX, QC2MIN, QC2MAX = range(12, 16)
FROM, TO, R, X, CHARGING, RATE_A, _, _, TAP, SHIFT, BRANCH_STATUS, ANGMIN, ANGMAX = range(13)
DC_FROM, DC_TO, DC_STATUS, DC_PF, DC_PT, DC_QF, DC_QT, DC_VF, DC_VT, DC_PMIN, DC_PMAX = range(11)
DC_QMINF, DC_QMAXF, DC_QMINT, DC_QMAXT, LOSS0, LOSS1 = range(11, 17)
MODEL, _, _, COUNT, COST = range(5)

REFERENCE, ISOLATED = 3, 4
PIECEWISE, POLYNOMIAL = 1, 2


def _numbered(*runs: tuple[str, int]) -> dict[str, int]:
    return {name: first + at for names, first in runs for at, name in enumerate(names.split())}


# What each of MATPOWER's index functions returns, in order and counted from 1.
INDEX_FUNCTIONS = {
    "idx_bus": _numbered(
        ("PQ PV REF NONE", 1),
        ("BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN", 1),
        ("LAM_P LAM_Q MU_VMAX MU_VMIN", 14),
    ),
    "idx_brch": _numbered(
        ("F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS", 1),
        ("PF QF PT QT MU_SF MU_ST", 14),
        ("ANGMIN ANGMAX", 12),
        ("MU_ANGMIN MU_ANGMAX", 20),
    ),
    "idx_gen": _numbered(
        ("GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN", 1),
        ("MU_PMAX MU_PMIN MU_QMAX MU_QMIN", 22),
        ("PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF", 11),
    ),
    "idx_cost": _numbered(("PW_LINEAR POLYNOMIAL", 1), ("MODEL STARTUP SHUTDOWN NCOST COST", 1)),
}

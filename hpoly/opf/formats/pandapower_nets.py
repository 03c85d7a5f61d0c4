"""A pandapower net, through pandapower's own converter."""

import copy
from collections.abc import Mapping
from typing import Any

import numpy as np

from hpoly import CaseError
from hpoly._optional import require
from hpoly.opf import columns as col


def is_net(source: Mapping[str, Any]) -> bool:
    """Tell a net, whose tables are data frames, from a PYPOWER dictionary."""
    return "ext_grid" in source and hasattr(source.get("bus"), "columns")


def _renumber(fields: dict[str, Any], net: Any) -> None:
    """Give buses the net's own indices and names. Those that the converter added come after."""
    count = len(fields["bus"])
    positions = net._pd2ppc_lookups["bus"]
    numbers = np.arange(count) + int(net.bus.index.max()) + 1
    names = [""] * count
    # Of buses that closed switches join, the first names them all.
    for index, name in reversed(list(zip(net.bus.index, net.bus["name"]))):
        if 0 <= positions[index] < count and net.bus.at[index, "in_service"]:
            numbers[positions[index]] = index
            names[positions[index]] = "" if name is None or name != name else str(name)
    for table, columns in (("bus", [col.NUMBER]), ("gen", [col.GEN_BUS]), ("branch", [0, 1])):
        fields[table][:, columns] = numbers[fields[table][:, columns].astype(int)]
    if any(names):
        fields["bus_name"] = names


def net_fields(net: Any, name: str) -> dict[str, Any]:
    """Return the fields of the case that pandapower's `runopp` would solve."""
    converter = require("pandapower.converter.pypower", "Reading a pandapower net")
    if "dcline" in net and net.dcline["in_service"].any():
        raise CaseError(
            f"{name}: the net's 'dcline' table is not modelled; take its lines out of service"
        )
    net = copy.deepcopy(net)  # the converter writes into it
    try:
        fields = dict(converter.to_ppc(net, init="flat", mode="opf"))
    except Exception as error:  # it has no one type for a net that lacks something
        raise CaseError(f"{name}: pandapower can't convert the net ({error!r})") from None
    for table in ("bus", "gen", "branch"):
        fields[table] = np.array(fields[table].real, dtype=float)
    _renumber(fields, net)
    return fields

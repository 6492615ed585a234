"""The drive families whose attributes differ from the usual, for smartd's logs and tables, which name none.

smartctl's drive database is the source of these facts. Patterns allow for smartd's `_` in a model.
"""

import re
from functools import lru_cache

from .attribute_names import has_other_meaning

RAID_ADVICE = (
    "behind a RAID controller, run `smartctl -x -d megaraid,N DEVICE`, with N from `smartctl --scan`"
)

_SANDFORCE = (
    r"KINGSTON.S(H10[03]|HFS37|V300|KC(100|3[08]0)|VP200|MS(200|450)|E50|E100)|Corsair.(Force.(3|GS|GT)|CSSD.F)"
    r"|OCZ.(AGILITY[23]|VERTEX[23]|SOLID3|REVODRIVE)|MKNSSD(CR|AT|EC|CL)|ADATA.(SP[389]00|SSD.S([35]\d\d|[PX]900))"
    r"|OWC.Mercury.(Electra|Extreme)|SanDisk.SDSSDX|Patriot.Pyro"
)
RATE_MODELS = {187: r"(?i)SSDSC2[BC]W\d{3}A3", 198: rf"(?i){_SANDFORCE}|3E128.TS2"}
"""The models that keep a rate in each of these counters."""
RATE_SCALE = range(101, 121)
"""SandForce's rates are normalised up to 120, where a count of errors starts from 100 and falls."""
LEAST_SECTORS_READ = 1 << 21
"""The normalised rate is 10 log10(bits read for each error), which fewer sectors cannot lift over 100."""

_FAMILIES: dict[str, dict[int, str]] = {
    _SANDFORCE: {
        **dict.fromkeys((1, 13), "Soft_Read_Error_Rate"),
        5: "Retired_Block_Count",
        189: "Airflow_Temperature_Cel",
        195: "ECC_Uncorr_Error_Count",
        201: "Unc_Soft_Read_Err_Rate",
        204: "Soft_ECC_Correct_Rate",
    },
    r"OCZ.(VECTOR|VERTEX4[56]0|SABER|ARC100|INTREPID)|Radeon.R7": {
        198: "Host_Reads_GiB",
        199: "Host_Writes_GiB",
    },
    r"OCZ.INTREPID": {184: "Factory_Bad_Block_Count"},
    r"OCZ.(AGILITY|ONYX|VERTEX)(.TURBO)?$|Corsair.(CSSD.V|CMFSSD.\d+D1)|CRUCIAL.CT\d+M225|Patriot.Torqx": {
        184: "Initial_Bad_Block_Count",
        198: "Read_Sectors_Tot_Ct",
        199: "Write_Sectors_Tot_Ct",
    },
    r"\b[CP]300.[CM]TFDDA|C400.MTFDDA|M4.CT\d+M4SSD": {189: "Factory_Bad_Block_Ct"},
    r"XF1230.1A": {189: "SSD_Health_Flags", 190: "SATA_Error_Ct"},
    r"Maxtor.(2[BF]0|4[ADGRW]\d|5[AT]\d|6[BEKLY]\d|7[LY]\d|[3589]\d{4}[ADEHU]\d)|HITACHI.DK(14|23)"
    r"|TOSHIBA.MK\d\d((51|56|61)GSY|76GSX$)|FUJITSU.MHZ2\d+BJ": {9: "Power_On_Minutes"},
    r"Maxtor.(2B0|4[DG]\d)": {194: "Unknown_Attribute"},
    r"FUJITSU.(MH[GHJ-NRSTUV]2|MP[A-G]3)": {9: "Power_On_Seconds"},
    r"SAMSUNG.(SV\d{4}[HN]|MP0\d{3}H|HM(0[468]0H|120I|1[026]0J)[CI])": {9: "Power_On_Half_Minutes"},
    r"SAMSUNG.SV(0412|1204)H": {194: "Temperature_Celsius_x10"},
}


@lru_cache(maxsize=4096)
def attribute_names(model: str) -> dict[int, str]:
    """Names that say what this model keeps in its unusual attributes."""
    families = (names for pattern, names in _FAMILIES.items() if re.search(pattern, model, re.IGNORECASE))
    return {number: name for names in families for number, name in names.items()}


@lru_cache(maxsize=4096)
def other_meanings(model: str) -> tuple[int, ...]:
    return tuple(number for number, name in attribute_names(model).items() if has_other_meaning(number, name))

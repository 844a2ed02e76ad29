"""The sections of each revision, and the fields of their lines, by the format's own names."""

REVISIONS = range(29, 36)
HEADER_FIELDS = ("IC", "SBASE", "REV", "XFRRAT", "NXFRAT")
_OWNERS = "O1 F1 O2 F2 O3 F3 O4 F4"


def section_names(revision: int) -> list[str]:
    early, late = (["switched shunt"], []) if revision < 31 else ([], ["switched shunt"])
    return [
        *("bus", "load", *["fixed shunt"] * (revision >= 31), "generator", "branch"),
        *["switching device"] * (revision >= 34),
        *("transformer", "area", "two-terminal dc", "vsc dc", *early, "impedance correction"),
        *("multi-terminal dc", "multi-section line", "zone", "inter-area transfer", "owner"),
        *("facts", *late, "gne", "induction machine", "substation"),
    ]


def field_names(revision: int) -> dict[str, list[str]]:
    """For each kind of line. A block of a switched shunt has its status from revision 35."""

    def since(first: int, names: str) -> str:
        return names * (revision >= first)

    def before(first: int, names: str) -> str:
        return names * (revision < first)

    rates = " ".join(f"RATE{n}" for n in range(1, 13 if revision >= 34 else 4))
    blocks = " ".join(f"{since(35, f'S{n}')} N{n} B{n}" for n in range(1, 9))
    layouts = {
        "bus": f"I NAME BASKV IDE {before(31, 'GL BL')} AREA ZONE {since(31, 'OWNER')} VM VA "
        + since(31, "NVHI NVLO"),
        "load": "I ID STATUS AREA ZONE PL QL IP IQ YP YQ OWNER SCALE INTRPT "
        + since(34, "DGENP DGENQ DGENF"),
        "fixed shunt": "I ID STATUS GL BL",
        "generator": f"I ID PG QG QT QB VS IREG {since(35, 'NREG')} MBASE ZR ZX RT XT GTAP STAT "
        f"RMPCT PT PB {since(35, 'BASLOD')} {_OWNERS} WMOD WPF",
        "branch": f"I J CKT R X B {since(34, 'NAME')} {rates} GI BI GJ BJ STAT",
        "switching device": f"I J CKT X {rates} STAT NSTAT MET STYPE NAME",
        "transformer": f"I J K CKT CW CZ CM MAG1 MAG2 NMETR NAME STAT {_OWNERS} VECGRP ZCOD",
        "impedances": "R1 X1 SBASE1 R2 X2 SBASE2 R3 X3 SBASE3 VMSTAR ANSTAR",
        "winding": f"WINDV NOMV ANG {rates} COD CONT {since(35, 'NOD')} RMA RMI VMA VMI "
        "NTP TAB CR CX",
        "two-terminal dc": "NAME MDC RDC SETVL VSCHD VCMOD RCOMP",
        "line converter": "IP NB ANMX ANMN RC XC EBAS TR TAP TMX TMN STP IC "
        f"{since(35, 'ND')} IF IT ID XCAP",
        "vsc dc": "NAME MDC RDC",
        "vsc converter": "IBUS TYPE MODE DCSET ACSET ALOSS BLOSS MINLOSS SMAX IMAX PWF "
        f"MAXQ MINQ REMOT {since(35, 'NREG')} RMPCT",
        "multi-terminal dc": "NAME NCONV NDCBS NDCLN MDC",
        "terminal converter": "IB N ANGMX ANGMN RC XC EBAS TR TAP TPMX TPMN TSTP SETVL",
        "multi-section line": "I J ID",
        "facts": "NAME I J MODE PDES QDES VSET SHMX TRMX VTMN VTMX VSMX IMX LINX "
        f"{since(30, 'RMPCT')} OWNER SET1 SET2 VSREF REMOT",
        "switched shunt": f"I {since(35, 'ID')} MODSW {since(32, 'ADJM STAT')} VSWHI VSWLO SWREG "
        f"{since(35, 'NREG')} {since(30, 'RMPCT')} RMIDNT BINIT {blocks}",
        "induction machine": "I ID STAT SCODE DCODE AREA ZONE OWNER TCODE BCODE MBASE "
        "RATEKV PCODE PSET",
    }
    return {kind: names.split() for kind, names in layouts.items()}

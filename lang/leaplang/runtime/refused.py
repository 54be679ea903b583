"""Routines that compile with a warning, and fail if they are reached."""

from __future__ import annotations

from typing import NamedTuple

from leaplang.types import INTEGER, STRING, Type


class Refusal(NamedTuple):
    reason: str
    result: Type
    is_later: bool


def _group(reason: str, names: str, of_strings: str = "", later: bool = True) -> dict[str, Refusal]:
    return {
        name: Refusal(reason, result, later)
        for text, result in ((names, INTEGER), (of_strings, STRING))
        for name in text.split()
    }


REFUSED = {
    **_group("needs a PDP-10 and its monitor", "CODE CALL USERCON", later=False),
    **_group("needs a magnetic tape", "MTAPE", later=False),
    **_group(
        "needs a pseudo-teletype",
        "PTYGET PTYREL PTYGTL PTYSTL PTIFRE PTOCNT PTCHRW PTCHRS PTOCHS PTOCHW PTOSTR",
        "PTYALL PTYSTR PTYIN",
        later=False,
    ),
    **_group(
        "needs a PDP-10 and its monitor",
        """BAIL CHNCDB DDT EDFILE ERENAME ERMSBF GETSTS INOUT SETPL SETSTS SNEAKS SNEAKW TMPOUT
        TRIGINI TTYUP""",
        "TMPIN",
    ),
    **_group(
        "needs TENEX",
        """AIC ASND ATI BKJFN CHAROUT CHFDB CNDIR DELF DELNF DEVTYPE DIC DTI DVCHR GDSTS GJINF GNJFN
        GTAD GTFDB GTJFNL GTRPW GTSTS GTTYP IDTIM INDEXFILE KPSITIME MTOPR PBTIN PMAP PSIDISMS
        PSIMAP PSIRUNTM RDSEG RELD RFBSZ RFCOC RFMOD RFPTR RNAMF RTIW RUNPRG RUNTM SDSTS SETCHAN
        SETEDIT SFCOC SFMOD SFPTR SIZEF STDEV STDIR STI STIW STPAR STSTS STTYP UNDELETE""",
        "DEVST DIRST JFNSL",
    ),
}

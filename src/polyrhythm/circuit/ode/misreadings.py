"""Spellings that have one meaning, but to which XPPAUT 6.11b silently gives another. Each gets a warning."""

import re

from polyrhythm.circuit.ode.lines import RANGE, Statement
from polyrhythm.circuit.parse import NUMBER

_INDEX = (r".*\[(\s+j|\s*J)", "takes this index for 0. Write [j].")
_IN_RANGE = r"[^=@]*\[[^\]]*\.\.[^\]]*\]"
_UNPARTED = (
    r"[^#%]*=[^\s,;#%]+[;\t]+[^\s,;#%]",
    "skips an entry that only a semicolon, a tab or a backslash sets apart. Put a comma before it.",
)
_OPTION = "(fold|tor_per|t0)"
# By command, of which equations and options have none: how a statement begins, and what XPPAUT does.
_MISREADINGS = {
    "": (
        (r"[^=\[@]*\(0\)\s*=(\s+-|\s*\+)", "starts at 0, for the space or + before the number."),
        (rf"[^=\[@]*\(0\)\s*=\s*(?>{NUMBER})\s*[^\s,]", "starts at 0, for what follows the number."),
        (r"[^=@]*(\s|\[[0-9]+\])\(0\)\s*=", "skips this start. Write it as x1(0)=."),
        (rf"{_IN_RANGE}\((\s+0\s*|0\s+)\)", "computes no formula here, for the space within (0)."),
        (rf"{_IN_RANGE}\(0\).*#", "skips this start, for the comment after it."),
        (r"[\w\[\].+-]+\s+'|[dD][\w\[\].+-]+\s+/", "skips this equation, for the space on its left side."),
        (rf"(?i)(\s@|@(?! )).*\b{_OPTION}", "skips this line. Begin it with @ and a space."),
        (rf"(?i)@.*\b{_OPTION}(\s+=|=\s)", "skips an option that has a space beside its =."),
        (rf"(?i)@.*[;\t]{_OPTION}", "skips an option that follows neither a space nor a comma."),
        _INDEX,
    ),
    "parameter": ((r"[^#%]*\S=\s+[-+.0-9]", "takes 0 where a space follows the =."), _UNPARTED, _INDEX),
    "start": ((r"\w+\t", "skips this line, for the tab after its first word."), _UNPARTED, _INDEX),
    "global": (_INDEX,),
}
_MISREADINGS["number"] = _MISREADINGS["parameter"]
# Settings in a comment that XPPAUT takes all the same. After most other comments on a start it stops.
_IN_COMMENTS = {
    "": rf"(?i)@[^#]*#(.*[ ,])(?P<setting>{_OPTION}\w*=[^\s,]+|dt=-[^\s,]+|meth\w*=d\w*)",
    "start": r"[^#%]*?[^\s,](#|%|//)[^\s,]*[ ,]+(?P<setting>\w+=[^\s,]+)",
}


def misread(statement: Statement, command: str) -> str:
    """What XPPAUT 6.11b makes of the statement, or "" if it reads it as we do."""
    written = " " * (statement.indented and statement.text[0] == "@") + statement.text
    written += "#" * bool(statement.comment)
    for pattern, outcome in _MISREADINGS.get(command, ()):
        if re.match(pattern, written):
            return f"XPPAUT 6.11b {outcome}"
    span = RANGE.search(written)
    if not command and span and int(span[1]) > int(span[3]) and re.match(rf"{_IN_RANGE}\(0\)", written):
        return f"XPPAUT 6.11b skips a start whose range falls. Write [{span[3]}..{span[1]}]."
    return ""


def read_in_comment(statement: Statement, command: str) -> str:
    """A setting that XPPAUT 6.11b takes from the statement's comment, or ""."""
    written = f"{statement.text}#{statement.comment}"
    match = command in _IN_COMMENTS and re.match(_IN_COMMENTS[command], written)
    return match["setting"] if match else ""

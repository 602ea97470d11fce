"""Any text as plain ASCII that pdflatex sets without a package, and about how wide that is."""

import re
import unicodedata
from functools import lru_cache

_COMMANDS = {
    "\\": "textbackslash", "~": "textasciitilde", "^": "textasciicircum", "<": "textless",
    ">": "textgreater", "|": "textbar", "ß": "ss", "ø": "o", "Ø": "O", "æ": "ae", "Æ": "AE",
    "œ": "oe", "Œ": "OE", "ł": "l", "Ł": "L",
}  # fmt: skip
_MATHS = {
    "²": "^2", "³": "^3", "°": r"^\circ", "±": r"\pm", "·": r"\cdot", "≤": r"\leq", "≥": r"\geq",
    "\N{MICRO SIGN}": r"\mu", "\N{MULTIPLICATION SIGN}": r"\times", "\N{MINUS SIGN}": "-",
}  # fmt: skip
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa lambda mu nu xi o pi rho varsigma "
    "sigma tau upsilon phi chi psi omega"
)
_CAPITAL_GREEK = (
    "A B Gamma Delta E Z H Theta I K Lambda M N Xi O Pi P Sigma Sigma T Upsilon Phi X Psi Omega"
)
for _first, _names in ((0x3B1, _SMALL_GREEK), (0x391, _CAPITAL_GREEK)):
    for _code, _name in enumerate(_names.split(), _first):
        _MATHS[chr(_code)] = rf"\{_name}" if len(_name) > 1 else rf"\mathrm{{{_name}}}"
_ESCAPES = {char: f"\\{name}{{}}" for char, name in _COMMANDS.items()}
_ESCAPES |= {char: f"${maths}$" for char, maths in _MATHS.items()}
_ESCAPES |= {char: f"\\{char}" for char in "&%$#_{}"}
_ESCAPES |= {"\N{EN DASH}": "--", "\N{EM DASH}": "---", "\N{RIGHT SINGLE QUOTATION MARK}": "'"}
# After a row's end, LaTeX reads these as that command's options.
_ESCAPES |= {char: f"{{{char}}}" for char in "[]*"}
_ACCENTS = dict(
    zip(
        "\u0300\u0301\u0302\u0303\u0304\u0306\u0307\u0308\u030a\u030b\u030c\u0327",
        "`'^~=u.\"rHvc",
        strict=True,
    )
)
# In ems. Other ASCII characters are as wide as a digit, or as a capital if they are one.
_WIDTHS = dict.fromkeys(".,:;'il![]", 0.28) | dict.fromkeys(" fjIrst()_", 0.39)
_WIDTHS |= dict.fromkeys("bdhnpu", 0.56) | dict.fromkeys("-<>+=&#@w", 0.78)
_WIDTHS |= {"m": 0.84, "%": 0.84, "M": 0.92, "W": 1.03}


def escape(text: str) -> str:
    text = unicodedata.normalize("NFC", " ".join(text.split()))
    return re.sub(r"(?<![\w-])-(?=\d)", "$-$", "".join(map(_escape_character, text)))


def _escape_character(char: str) -> str:
    if char in _ESCAPES or " " <= char <= "~":
        return _ESCAPES.get(char, char)
    letter, *marks = list(unicodedata.normalize("NFD", char))
    if letter.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{letter}}}"
    return rf"\allowbreak{{[}}U+{ord(char):04X}{{]}}"  # no standard font has it


@lru_cache(4096)
def width_in_ems(text: str) -> float:
    return sum(
        _WIDTHS.get(char, 0.5 if char.isascii() and not char.isupper() else 0.78) for char in text
    )

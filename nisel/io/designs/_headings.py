"""What a design's column is, as far as its heading tells."""

import re

import pandas as pd

_SUFFIX = r"[\W_]*(id|label|name|code|number|num|no|nr|n)?"
_PERSON = (
    "sub|subj|sbj|subject|participant|patient|pat|pt|ppt|pp|person|individual|indiv|donor|animal|"
    "mouse|rat|volunteer|proband|vp|sujet|sujeto|soggetto|case|pair"
)


def _pattern(text: str) -> re.Pattern[str]:
    return re.compile(text, re.IGNORECASE)


# Names a row, and never enters a model.
IDENTIFIER = _pattern(
    r"(sub|subj|subject|participant|sample|file|image|img|scan)[\W_]*(id|label|name|path|no|nr)?"
    r"|id\d?|iid|fsid|name|path|basename|inputfile"
)
# Under these the numbers 1 to n name the samples, and are no rank or dose.
LIKELY_IDENTIFIER = _pattern(
    rf"({_PERSON}|sample){_SUFFIX}|[efprs]id|(.*[\W_])?(id|code)|.*(?-i:[a-z](ID|Id))"
)
# FreeSurfer's longitudinal tables name a scan under fsid, and its person under fsid-base.
SUBJECT = _pattern(
    rf"(.*[\W_])?({_PERSON}){_SUFFIX}|[eiprs]?id|(study|base|bids)[\W_]*id|fsid[\W_]*base"
    r"|subjectkey|guid|pscid|candid|record[\W_]*id"
)
SAMPLE = _pattern(rf"sample{_SUFFIX}|name")
UNNAMED = _pattern(r"unnamed\W*\d*|index")
REPLICATE = _pattern(rf"(tech\w*[\W_]*)?(run|rep|replicate|repeat|repetition|lane){_SUFFIX}")
BATCH = _pattern(
    r".*(site|batch|plate|scanner|cent(er|re)|chip|slide|sentrix|array|well|lab|cohort|study|"
    r"age|dose|year|score|family).*"
)
INTERCEPT = _pattern(r"intercept|const(ant)?|mean")
_LIFELONG = _pattern(r"sex|gender|genotype|diagnosis|dx")
_PATIENTS = _pattern(r"patients?")
# BIDS entities and other words that stand before a number in a file's name, and their headings.
_HEADINGS = {
    "sub": SUBJECT,
    "ses": _pattern(rf"(ses|sess|session|visit|time[\W_]*(point)?|tp|wave|day|week){_SUFFIX}"),
    "run": REPLICATE,
}


def heads(heading: str, word: str) -> bool:
    """Tell whether a column so headed holds what follows `word` in a file's name."""
    if word and heading.casefold().startswith(word):
        return True
    word = "sub" if word in ("s", "p") else word
    return any(
        pattern.fullmatch(heading) and pattern.fullmatch(word) for pattern in _HEADINGS.values()
    )


def is_lifelong(column: pd.Series) -> bool:
    """Tell a trait that a subject keeps at every visit."""
    levels = column.dropna().astype(str).unique()
    return bool(_LIFELONG.fullmatch(str(column.name))) or any(map(_PATIENTS.fullmatch, levels))

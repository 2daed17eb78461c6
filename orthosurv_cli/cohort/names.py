"""What a column's name suggests that it holds."""

import re

from orthosurv_cli.cohort.spelling import words

_PERSON = "(patient|pat|pt|subject|subj|usubj|participant|person|individual|case|record)"
_SUBJECT = re.compile(
    rf"id|pid|mrn|uuid|eid|seqn|patient|subject|participant|{_PERSON}(id|identifier|no|nr|num|number|code)"
    r"|bcrpatient(barcode|uuid)|(cases?)?submitterid|casescaseid"
)
_ROW = re.compile(r"rownames?|row(id|no|num|number)?|index|obs|unnamed\d+|indexlevel\d+")

_SPAN = "(time|days|months|years)"
_OUTCOME = re.compile(
    r"\b(death|dead|died|deceased|event|outcome|censored|cnsr|recur|recurrence|relapse|progression|survival"
    r"|follow ?up|futime|fustat|pfs|dfs|rfs|dss|pfi|dfi|tumor status|cancer status)\b|^(os|alive)$"
)
# As registries, cBioPortal and CDISC name what they record during follow-up.
_RECORDED_LATER = re.compile(
    rf"^(os|dss|css|dfs|pfs|rfs|efs|dmfs) ?(status|event|cnsr|cens\w*|{_SPAN})$"
    r"|\blast (known )?(contact|follow ?up|fu|alive)\b|\bvital status\b|\bnew tumor event\b|\bcod to site\b"
    rf"|\b(year|month|date|length|duration|end|{_SPAN}) (of|to) follow ?up\b"
    rf"|\b(follow ?up|fu) (year|date|status|duration|{_SPAN})\b"
    rf"|\b(cause|place|year|month|date|age|{_SPAN}) (of|to|at) death\b"
    rf"|\bdeath (cause|year|date|classification|{_SPAN})\b"
    rf"|\bsurvival (status|{_SPAN})\b|\b(disease|progression|relapse|recurrence) free (survival|status)\b"
    r"|^(dth(fl|dy|caus|dom|cgr)|evntdesc|cnsdtdsc|eo[st]stt|dc[st]reasp?|dcdecod|dcreascd|trtdur[dmy]?|ady|aval|cnsr)$"
)
_BASELINE = re.compile(
    r"\b(prior|previous|prev|history|hx|baseline|before|pre|predicted|expected|planned"
    r"|family|father|mother|parents?|sibling|donor)\b"
)

_PLACE = (
    "site|cent(er|re)|hosp|hospital|clinic|inst|institution|facility|practice|provider|ward|registry|surgeon|physician"
    "|doctor|region|country|county|state|province|district|municipality|city|school|zentrum|klinik|centro"
)
_KIND = (
    "race|ethnic|ethnicity|marital( status)?|religion|occupation|insurance|payer|language|histology|histologic type"
    "|morphology|topography|diagnosis|a?etiology|subtype|(cell|tumou?r|cancer|blood) ?type|batch|laterality"
)
_CODE_SUFFIX = "( ?(id|cd|code|recode|no|nr|num|number|n))?"
_PLACE_CODE = re.compile(rf"(\b|study)({_PLACE}){_CODE_SUFFIX}$")
_CODE = re.compile(rf"\b({_KIND}){_CODE_SUFFIX}$|\b(id|identifier|code|zip|zipcode|postcode|fips|icd)\b")
_AMOUNT = re.compile(
    rf"^(n|no|nr|num|number)\b|\b(count|nodes|size|distance|age|year|score|at|to|in|since|from|per|{_SPAN})\b"
)
_DATE = re.compile(r"\b(date|datum|fecha|dob|dod|timestamp)|(date|datum|dt|dtm| dat|\bts|ed at)$|^dt\b")
_LAST_SEEN = re.compile(
    r"\b(last|follow ?up|fu|contact|censor\w*|alive|lstalv\w*|seen|exit|study end|end of study)\b|^end( date)?$"
)


def phrase(name: str) -> str:
    """The name's words without its digits: 'OS_censor1' gives 'os censor'."""
    return " ".join(re.findall(r"[^\W\d]+", " ".join(words(name))))


def is_subject_name(name: str) -> bool:
    return bool(_SUBJECT.fullmatch("".join(words(name))))


def is_row_name(name: str) -> bool:
    return bool(_ROW.fullmatch("".join(words(name))))


def is_identifier_name(name: str) -> bool:
    return is_subject_name(name) or is_row_name(name) or bool({"id", "identifier"}.intersection(words(name)))


def is_outcome_name(name: str) -> bool:
    """It may be an outcome, or a history of one."""
    return is_follow_up_name(name) or _is_unqualified(_OUTCOME, name)


def is_follow_up_name(name: str) -> bool:
    """It can only have been recorded during follow-up."""
    return _is_unqualified(_RECORDED_LATER, name)


def is_amount_name(name: str) -> bool:
    return bool(_AMOUNT.search(phrase(name)))


def is_place_name(name: str) -> bool:
    return bool(_PLACE_CODE.search(phrase(name))) and not is_amount_name(name)


def is_code_name(name: str) -> bool:
    """Its numbers would name kinds or places, in no order."""
    is_kind = bool(_CODE.search(phrase(name))) and not is_amount_name(name)
    return is_kind or is_place_name(name) or is_subject_name(name)


def is_date_name(name: str) -> bool:
    return bool(_DATE.search(phrase(name)))


def is_last_seen_name(name: str) -> bool:
    return bool(_LAST_SEEN.search(phrase(name)))


def is_event_time_name(name: str) -> bool:
    return bool(
        {"death", "dod", "dthdt", "died", "event"}.intersection(phrase(name).split())
    ) and not is_last_seen_name(name)


def unit_in_name(name: str) -> str | None:
    units = {"days", "weeks", "months", "years"}.intersection(phrase(name).split())
    return units.pop() if len(units) == 1 else None


def _is_unqualified(pattern: re.Pattern[str], name: str) -> bool:
    return bool(pattern.search(phrase(name))) and not _BASELINE.search(phrase(name))

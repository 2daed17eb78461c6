"""Whether a column's name, labels and codes agree on which value is the event, or the treated arm."""

import re
from dataclasses import dataclass, replace

from orthosurv_cli.base.doors import option
from orthosurv_cli.base.errors import InputError
from orthosurv_cli.base.phrases import quoted
from orthosurv_cli.cohort.labels import Coding
from orthosurv_cli.cohort.names import phrase
from orthosurv_cli.cohort.spelling import label_key
from orthosurv_cli.cohort.table import Column

TRUTH = dict.fromkeys(("1", "true", "t", "yes", "y"), True) | dict.fromkeys(("0", "false", "f", "no", "n"), False)
_YES_OR_NO = TRUTH | dict.fromkeys(("ja", "oui", "si", "sí"), True) | dict.fromkeys(("nein", "non", "nee"), False)
# A key in a heading or a variable label: 'status (0 = dead, 1 = alive)', '1 if censored', 'alive=1'.
_CODE_THEN_LABEL = re.compile(r"(?<![\w.])(\d) ?(?:=|:| if | for )\s*([^\W\d][^\d,;/()\[\]=]*)")
_LABEL_THEN_CODE = re.compile(r"([^\W\d][^\d,;/()\[\]=]*)= ?(\d)\b")


@dataclass(frozen=True)
class Vocabulary:
    setting: str
    meaning: str
    same: re.Pattern[str]
    opposite: re.Pattern[str]

    def leaning(self, text: str) -> int:
        """1 where the words say that this is it, −1 where they say that it is not, and 0 where they do not say."""
        return -1 if self.opposite.search(phrase(text)) else int(bool(self.same.search(phrase(text))))

    def opens_with_opposite(self, description: str) -> bool:
        """'Alive at last contact' does, and 'Death, censored at five years' does not."""
        opening = " ".join(phrase(description).split()[:3])
        same, opposite = self.same.search(opening), self.opposite.search(phrase(description))
        return opposite is not None and opposite.start() < (same.start() + 1 if same else len(opening))


_EVENTS = "(event|dead|death|died|deceased|fail(ed|ure)?|relapsed?|recur(red|rence)?|progress(ed|ion))"
_NOT = r"\b(no|not|non|never|without) ?"
EVENT = Vocabulary(
    "event_value",
    "the event",
    re.compile(rf"\b{_EVENTS}\b"),
    re.compile(
        r"(?<!un)(?<!not )(?<!non )(cnsr|cens(?!us|e)|zens|alive)|\bcen\b|\b(living|lebend|vivant|vivo)\b"
        rf"|\bsurviv(ed|es|ing|ors?)\b|^surv(ival)?$|^lost|\blost ?(to|f)|\bltfu|{_NOT}{_EVENTS}|^none$"
        r"|vital status recode|puf vital status"  # SEER and the NCDB code the living 1
        r"|free\b(?! survival (status|event))(?!.* event$)"
    ),
)
_ENDING = re.compile(r"(?<!no )(?<!not )\b(dead|death|died|deceased|mortality|transplant\w*|discharged?)\b")
TREATED = Vocabulary(
    "treated",
    "treated",
    re.compile("^(treated|treatment|active|intervention|experimental|exposed)$"),
    re.compile(
        r"placebo|\b(controls?|ctrl|pbo|sham|comparator|soc|surveillance|un(treated|exposed|vaccinated))\b"
        r"|\b(usual|standard( of)?) (care|treatment|therapy)\b|^(standard|observation|none|nontreated|nonuser)$"
        r"|^(no|not|non|never|without) "
    ),
)


class Meaning:
    """What one column says of its codes."""

    def __init__(self, column: Column, labels: Coding, vocabulary: Vocabulary) -> None:
        self._labels, self._vocabulary = labels, vocabulary
        name = _LABEL_THEN_CODE.sub("", _CODE_THEN_LABEL.sub("", column.name))
        is_described_opposite = not _key_in(column.title) and vocabulary.opens_with_opposite(column.title)
        self.is_named_opposite = vocabulary.leaning(name) < 0 or is_described_opposite
        self._leanings = [self._leaning(labels.meanings.get(code)) for code in labels.names]

    def check_default(self, ones: list[int], where: str) -> None:
        """Where nobody has said which code it is, and it would be 1, TRUE or yes."""
        leanings = [(code in ones, leaning) for code, leaning in enumerate(self._leanings)]
        is_contradicted = any(
            own < other for is_one, own in leanings for is_too, other in leanings if is_one and not is_too
        )
        if ones and (self.is_named_opposite or is_contradicted):
            raise self._doubt(ones[0], where)

    def check_choice(self, code: int, typed: str | None, where: str) -> None:
        """A bare code may have been chosen in ignorance of its label. The label itself cannot have been."""
        if self._is_contradicted(code) and not (typed and self._labels.is_named_by_label(typed)):
            raise self._doubt(code, where)

    def choices(self) -> str:
        codes = range(len(self._labels.names))
        return " or ".join(
            option(self._vocabulary.setting, self._labels.spelling(code, by_label=self._is_contradicted(code)))
            for code in codes
        )

    def is_opposite(self, code: int) -> bool:
        return self._vocabulary.leaning(self._labels.shown(code)) < 0

    def is_censoring(self, code: int) -> bool:
        """Plainly so. 'Death without relapse' is not the event either, but it competes with it."""
        return self.is_opposite(code) and not _ENDING.search(phrase(self._labels.shown(code)))

    def _is_contradicted(self, code: int) -> bool:
        is_labelled = self._labels.names[code] in self._labels.meanings
        own, best = self._leanings[code], max(self._leanings)
        return is_labelled and own < best and (own < 0 or len(self._leanings) == 2)  # a third may be another event

    def _leaning(self, label: str | None) -> int:
        if label is None:
            return 0
        if (is_yes := _YES_OR_NO.get(label_key(label))) is None:
            return self._vocabulary.leaning(label)
        return 1 if is_yes != self.is_named_opposite else -1

    def _doubt(self, code: int, where: str) -> InputError:
        return InputError(
            f"{where} Its name or labels suggest that {quoted(self._labels.shown(code))} may not mean "
            f"{self._vocabulary.meaning}. Say which does: {self.choices()}."
        )


def with_stated_labels(column: Column) -> Column:
    """A key in the heading or the description labels the codes as well."""
    return replace(column, value_labels=_key_in(column.title) | _key_in(column.name) | column.value_labels)


def _key_in(text: str) -> dict[str, str]:
    pairs = _CODE_THEN_LABEL.findall(text) or [(code, label) for label, code in _LABEL_THEN_CODE.findall(text)]
    return {code: label.strip() for code, label in pairs}

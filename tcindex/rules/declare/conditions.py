"""The data conditions of Declare files, such as `A.amount > 10 and (A.team is J or A.team is K)`."""

from __future__ import annotations

import re
from dataclasses import dataclass

from tcindex.errors import Error, shown
from tcindex.model import limits
from tcindex.model.texts import as_number, as_text
from tcindex.rules.conditions import Comparison, Condition

_TOKEN = re.compile(r""""[^"]*"|(?<!\w)'[^']*'|<=|>=|!=|==|&&|[<>=(),]|(?:(?!&&)[^\s<>=(),!"])+|\S""")
_SIGNS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "=": "in", "==": "in", "!=": "ne"}
_JOINS = ("and", "or", ")", "")
_SUBJECTS = {"A": "A", "T": "T", "B": "T"}
_REFERENCE = re.compile(r"(?:^|[\s,;&*/+-])[ATB]\.[^\W\d]", re.IGNORECASE)
_ARITHMETIC = re.compile(r"(?:[*+]|\s[-/])\s*[0-9.]+$|\s(?:same|different)\s")
_SYNTAX = re.compile(r"[,;&#^%*+]|\s[-/]|[-/]\s|\s(?:is|in|not|same|different|xor|then)\b|^(?:not|is)\b", re.IGNORECASE)


@dataclass(frozen=True)
class _Atom:
    subject: str
    """`A` or `T` for a comparison; `same` or `different` for a correlation."""
    attribute: str
    comparison: Comparison | None = None


_Alternatives = list[list[_Atom]]


@dataclass(frozen=True)
class DataCondition:
    where: Condition | None
    same: list[str]
    different: list[str]


def parse_data_condition(text: str, subject: str) -> DataCondition:
    """`subject` is the event that this slot may speak of: A, the activation, or T, the target."""
    alternatives = _Parser(text).parse() if text.strip() else [[]]
    allowed = {"A"} if subject == "A" else {"T", "same", "different"}
    if any(atom.subject not in allowed for alternative in alternatives for atom in alternative):
        raise Error(
            f"cannot honour {shown(text.strip())}: an activation condition may speak only of A., "
            "and a target condition only of T., same and different."
        )
    correlations = {frozenset(atom for atom in atoms if not atom.comparison) for atoms in alternatives}
    if len(correlations) > 1:
        raise Error(f"cannot honour {shown(text.strip())}: join same and different with and, not with or.")
    tests = tuple(tuple(atom.comparison for atom in atoms if atom.comparison) for atoms in alternatives)
    same, different = (
        [atom.attribute for atom in alternatives[0] if atom.subject == kind] for kind in ("same", "different")
    )
    return DataCondition(Condition(tests) if all(tests) else None, same, different)


class _Parser:
    """Recursive descent, straight to a list of alternatives."""

    def __init__(self, text: str) -> None:
        self._text = text
        self._tokens = list(_TOKEN.finditer(text))
        self._at = 0
        self._doubtful: list[str] = []

    def parse(self) -> _Alternatives:
        alternatives = self._any_of(0)
        if self._peek():
            raise self._unreadable()
        return alternatives

    def _any_of(self, depth: int) -> _Alternatives:
        alternatives = self._all_of(depth)
        while self._accept("or"):
            alternatives = self._bounded(alternatives + self._all_of(depth))
        return alternatives

    def _all_of(self, depth: int) -> _Alternatives:
        alternatives = self._term(depth)
        while self._accept("and"):
            others = self._term(depth)
            alternatives = self._bounded([left + right for left in alternatives for right in others])
        return alternatives

    def _term(self, depth: int) -> _Alternatives:
        if depth < limits.RULE_DEPTH and self._accept("("):
            inner = self._any_of(depth + 1)
            self._expect(")")
            return inner
        if self._accept("true"):
            return [[]]
        for kind in ("same", "different"):
            if self._accept(kind):
                return [[_Atom(kind, self._attribute(_JOINS))]]
        subject, dot, attribute = self._attribute((*_SIGNS, "is", "in", "not", *_JOINS)).partition(".")
        if not dot or not attribute or subject.upper() not in _SUBJECTS:
            raise self._unreadable()
        self._doubtful = []
        comparison = Comparison(attribute, *self._test(), tuple(self._doubtful))
        return [[_Atom(_SUBJECTS[subject.upper()], attribute, comparison)]]

    def _test(self) -> tuple[str, tuple[str, ...]]:
        if operator := _SIGNS.get(self._peek()):
            self._at += 1
            return operator, (self._value(_JOINS),)
        said_is = self._accept("is")
        operator = "ne" if self._accept("not") else "in"
        if said_is and (self._peek(), self._peek(1)) != ("in", "("):
            return operator, (self._value(_JOINS),)
        self._expect("in")
        self._expect("(")
        values = [self._value((",", ")", ""))]
        while self._accept(","):
            values.append(self._value((",", ")", "")))
        self._expect(")")
        return operator, tuple(values)

    def _attribute(self, until: tuple[str, ...]) -> str:
        name = self._words(until)
        if _ARITHMETIC.search(name) or _REFERENCE.search(name, 1):
            raise self._unreadable()
        return name

    def _value(self, until: tuple[str, ...]) -> str:
        if re.match(r"[atb]\.\w+(?![\w.])", self._peek()):
            raise Error(
                f"cannot honour {shown(self._text.strip())}: it compares two attributes. "
                "Use same or different, or put a plain value in quotes."
            )
        first, value = self._at, self._words(until)
        quoted = self._at == first + 1 and self._tokens[first][0][0] in "'\""
        if not quoted and as_number(value) is None and (_SYNTAX.search(value) or _REFERENCE.search(value)):
            self._doubtful.append(value)
        return value

    def _words(self, until: tuple[str, ...]) -> str:
        first = self._at
        while self._peek() not in until:
            if self._peek() in (*_SIGNS, "(", "!", '"'):
                raise self._unreadable()
            self._at += 1
        if first == self._at:
            raise self._unreadable()
        text = self._text[self._tokens[first].start() : self._tokens[self._at - 1].end()]
        return as_text(text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "'\"" else text)

    def _peek(self, ahead: int = 0) -> str:
        word = self._tokens[self._at + ahead][0].lower() if self._at + ahead < len(self._tokens) else ""
        return "and" if word == "&&" else word

    def _accept(self, word: str) -> bool:
        found = self._peek() == word
        self._at += found
        return found

    def _expect(self, word: str) -> None:
        if not self._accept(word):
            raise self._unreadable()

    def _bounded(self, alternatives: _Alternatives) -> _Alternatives:
        if len(alternatives) > limits.CONDITION_ALTERNATIVES:
            raise Error(f"the condition has over {limits.CONDITION_ALTERNATIVES} alternatives. Use `in (…)`.")
        return alternatives

    def _unreadable(self) -> Error:
        return Error(
            f"cannot read the condition {shown(self._text.strip())}. "
            "Write it like `A.amount > 10 and A.team in (J, K)`."
        )

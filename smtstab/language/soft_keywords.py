"""Soft keywords: words that are keywords where they stand, and names everywhere else.

A word in quotes in grammar.lark is one. The lexer calls it a name. Here both readings are tried on
the tokens that follow, and it becomes a keyword only if the parser gets further that way. So a text
that parses without a soft keyword keeps its meaning when the language gains that word.

`in`, `{` and `(` have a second reading too, and the parser's state decides between the two.
"""

from collections.abc import Sequence
from itertools import islice
from typing import Any

from lark import Lark, Token
from lark.parsers.lalr_analysis import Shift

LOOKAHEAD = 24
"""The number of tokens, from the word on, within which the two readings must part."""
_ALTERNATIVE_TERMINALS = {"_IN": "MEMBER", "_LBRACE": "LSET"}


class SoftKeywords:
    """The soft keywords of one grammar. `terminals` maps each word to its terminal."""

    def __init__(self, parser: Lark, start: str) -> None:
        self.terminals = {terminal.pattern.value: terminal.name for terminal in parser.terminals}
        table: Any = parser.parse_interactive("", start=start).parser_state.parse_conf
        self._actions, self._accepting = table.states, table.end_state

    def reading(self, stack: Sequence[int], tokens: Sequence[Token], index: int) -> str:
        """Return the terminal of `tokens[index]` for a parser with this `stack` of states."""
        readings = self._list_terminals(stack, tokens, index)
        if len(readings) == 1:
            return readings[0]
        end = min(index + LOOKAHEAD, len(tokens))
        return max(
            readings,
            key=lambda each: self._count_accepted_tokens(stack, each, tokens, index + 1, end),
        )

    def _list_terminals(
        self, stack: Sequence[int], tokens: Sequence[Token], index: int
    ) -> list[str]:
        """Return the terminals that `tokens[index]` can be. `NAME` is first, so it wins a tie."""
        token = tokens[index]
        if token.type == "_LPAR":
            is_type = "_LTYPES" in self._actions[stack[-1]] and _opens_types(tokens, index)
            return ["_LTYPES" if is_type else "_LPAR"]
        if token.type in _ALTERNATIVE_TERMINALS:
            both = [token.type, _ALTERNATIVE_TERMINALS[token.type]]
            if token == "in" and token.end_pos == (token.start_pos or 0) + 1:
                both.reverse()  # `∈` never ends the value of a `let`
            return [next((x for x in both if self._feed_terminal(list(stack), x)), token.type)]
        if token.type == "NAME" and token.value in self.terminals:
            return ["NAME", self.terminals[token.value]]
        return [token.type]

    def _count_accepted_tokens(
        self, stack: Sequence[int], terminal: str, tokens: Sequence[Token], start: int, end: int
    ) -> int:
        """Return the most tokens that the parser accepts of `terminal` and then
        `tokens[start:end]`.
        """
        after = self._feed_terminal(list(stack), terminal)
        if after is None:
            return 0
        best = 0
        for each in self._list_terminals(after, tokens, start) if start < end else ():
            if best < end - start:
                best = max(best, self._count_accepted_tokens(after, each, tokens, start + 1, end))
        return 1 + best

    def _feed_terminal(self, stack: list[int], terminal: str) -> list[int] | None:
        """Return the stack after one LALR step on `terminal`, or None for a syntax error."""
        while terminal in self._actions[stack[-1]]:
            action, argument = self._actions[stack[-1]][terminal]
            if action is Shift:
                return [*stack, argument]
            del stack[len(stack) - len(argument.expansion) :]
            stack.append(self._actions[stack[-1]][argument.origin.name][1])
            if terminal == "$END" and stack[-1] == self._accepting:
                return stack
        return None


def _opens_types(tokens: Sequence[Token], index: int) -> bool:
    """Return whether the bracket `tokens[index]` opens a tuple type, and not a bound of a range."""
    if tokens[index + 1 : index + 3] in (["list", "of"], ["set", "of"]):
        return True
    depth = 0
    for token in islice(tokens, index, None):
        depth += (token in ("(", "[", "{")) - (token in (")", "]", "}"))
        if depth == 0 or (depth == 1 and token in (",", "..")):
            break
    return depth > 0

"""Well-typed expressions, as text. Each is in brackets unless it is an atom."""

from dataclasses import dataclass, replace

from tests.generator.parts import Type, World

INTEGER = Type("range", low=-1, high=3)
COMPARISONS = ("==", "!=", "<", "<=", ">", ">=")


@dataclass(frozen=True)
class Writer:
    """Generates expressions that are valid in one scope.

    `home` is the processes whose code this is, or None outside any. It reads `members`, at most
    `reach` hops away. `process_locals` are the visible loop variables that are processes, and
    `values` the other bound names, with their types. `hidden` rules out all but `members`,
    and `upward` all processes but the parent.
    """

    world: World
    members: tuple
    home: tuple | None = None
    reach: int = 1
    process_locals: tuple = ()
    values: tuple = ()
    primes: bool = False
    hidden: bool = False
    upward: bool = False
    may_ask_enabled: bool = False

    @property
    def rng(self):
        return self.world.rng

    def binding(self, name, type):
        return replace(self, values=(*self.values, (name, type)))

    def loop(self, depth=0):
        """A `for` clause, and the writer for its body. Only with `depth` may it read the state."""
        rng, name = self.rng, f"q{len(self.process_locals) + len(self.values)}"
        if rng.chance(10) and "N" not in (*self.process_locals, *dict(self.values)):
            name = "N"  # it hides the param, but not from the defs
        if rng.chance(25) or (self.home and not self.reach) or self.upward:
            over = rng.pick(["0..1", "-1..1", "[2, 0]", "[3]", "1..0"])
            inner = self.binding(name, INTEGER)
        else:
            sets = ["processes"] * 4 + ["1..last", "[last, first]"]
            sets += [
                f"{s}[{p}]" for p in self.process_locals for s in ("neighbors", "children")
            ] * 2
            over = rng.pick(["neighbors"] * 4 + ["children"] if self.home else sets)
            if over == "[last, first]" and self.world.topology.size == 1:
                over = "[first]"
            inner = replace(self, process_locals=(*self.process_locals, name))
        condition = ""
        if rng.chance(20):
            condition = inner.truth(depth - 1) if depth and rng.chance(70) else f"{name} != 1"
        return f"for {name} in {over}{condition and ' if '}{condition}", inner

    # Reads

    def _list_indices(self):
        """Ways to name a process: an index, the condition that it needs, and whether it is far."""
        topology, indices = self.world.topology, [(p, None, True) for p in self.process_locals] * 3
        pointers = [
            m for m in self._list_common_members() if m.type.kind == "neighbor" and not m.linked
        ]
        if self.home is None:
            indices += [(p, None, True) for p in ("first", "last", *map(str, self.world.processes))]
            for p in self.process_locals:
                indices += [(f"left[{p}]", None, True), (f"parent[{p}]", f"{p} != 0", True)]
            at = self.process_locals[-1] if self.process_locals else "last"
            return indices + [
                (f"{m.name}[{at}]", f"{m.name}[{at}] != none", True) for m in pointers
            ]
        if self.upward:
            return [("parent", "self != first", True)]
        indices += [("", None, False)] * 2 + [("self", None, False)]
        if self.reach and topology.size > 1:
            indices += [("parent", "self != first", True)] * 2
            indices += [(m.name, f"{m.name} != none", True) for m in pointers if not m.reach] * 2
            if topology.kind in ("ring", "complete"):
                indices += [("left", None, True), ("right", None, True)] * 2
            elif topology.kind == "chain":
                indices += [("left", "self != first", True), ("right", "self != last", True)] * 2
        return indices

    def _list_common_members(self):
        return [m for m in self.members if m.at == self.world.processes]

    def read(self, accepts_type):
        """Return the text, type and precondition of a read whose type `accepts_type`, or None."""
        rng = self.rng
        index, condition, far = rng.pick(self._list_indices())
        members = [m for m in self.members if accepts_type(m.type)]
        if self.home:
            members = [m for m in members if m.reach + far <= self.reach]
        options = [(name, type, None) for name, type in self.values if accepts_type(type)]
        for name, type in self._list_channels():
            if accepts_type(type._replace(optional=True)):
                text = rng.pick([f"head({name})", f"{name}[0]", f"{name}[1]"])
                options.append((self._maybe_prime(text), type._replace(optional=True), None))
        options += members * 2
        if not options:
            return None
        member = rng.pick(options)
        if len(member) == 3:
            return member
        if member.at != self.world.processes and not (
            self.home and not far and member.at == self.home
        ):
            if self.home and not far:
                return None
            if self.home is None and (self.hidden or not rng.omits_guard()):
                sole = len(member.at) == 1 and not member.linked and rng.chance(40)
                index, condition = "" if sole else str(rng.pick(member.at)), None
            elif not rng.omits_guard():
                has = " or ".join(f"{index} == {p}" for p in member.at)
                condition = f"{condition} and ({has})" if condition else f"({has})"
        if condition and "first" not in condition and "last" not in condition and rng.omits_guard():
            condition = None
        text = f"{member.name}[{index}]" if index else member.name
        if member.linked:
            if self.home is None:
                p = rng.pick(member.at)
                text = f"{member.name}[{p}][{rng.pick(self.world.topology.neighbors[p])}]"
                condition = None
            elif far:
                text = f"{text}[self]" if rng.chance(50) else f"{member.name}[{index}]"
            else:
                text = f"{member.name}[min(n for n in neighbors)]"
        if member.parameter:
            text += f"({replace(self, primes=False).number(0)})"
        if self.primes and rng.chance(50):
            plain = index and not member.linked and not member.parameter
            early = plain and (condition or rng.chance(50))
            text = f"{member.name}'[{index}]" if early else text if condition else f"{text}'"
        return text, member.type, condition

    def _list_channels(self):
        for channel in () if self.hidden else self.world.channels:
            names = channel.names if self.home is None else channel.ends.get(self.home, ())
            if self.home is None and len(names) > 1:
                pointers = [
                    m
                    for m in self._list_common_members()
                    if m.type == Type("neighbor") and not m.linked
                ]
                indices = [*self.process_locals, *(f"{m.name}[last]" for m in pointers)]
                names += tuple(f"ch[{index}]" for index in indices)
            for name in names if self.reach else ():
                yield (name if self.home is None else name[0]), channel.type

    def _maybe_prime(self, text):
        return f"{text}'" if self.primes and self.rng.chance(50) else text

    def _generate_non_none(self, sort, default):
        """A read of this sort that is never `none`."""
        operand = self.read(lambda type: type.sort == sort)
        if operand is None:
            return default
        text, type, condition = operand
        checks = [condition] * bool(condition)
        checks += [f"{text} != none"] * (type.optional and not self.rng.omits_guard())
        return f"({text} if {' and '.join(checks)} else {default})" if checks else text

    # The three sorts

    def truth(self, depth):
        rng = self.rng
        forms = ["equal"] * 4 + ["flag", "order", "order", "special"]
        if depth > 0:
            forms += ["and", "and", "or", "or", "implies", "not", "all", "all", "any", "if", "iff"]
        match form := rng.pick(forms):
            case "equal":
                return self.equality()
            case "flag" if any(m.type.sort == "bool" for m in self.members):
                return self._generate_non_none("bool", rng.pick(["false", "true"]))
            case "order":
                return f"({self.number(depth)} {rng.pick(COMPARISONS)} {self.number(depth - 1)})"
            case "special":
                return self._generate_builtin_test()
            case "and" | "or" | "implies" | "iff":
                word = rng.pick(["==", "!="]) if form == "iff" else form
                return f"({self.truth(depth - 1)} {word} {self.truth(depth - 1)})"
            case "not":
                return f"(not {self.truth(depth - 1)})"
            case "all" | "any":
                loop, inner = self.loop(depth)
                if rng.chance(15):
                    second, inner = inner.loop()
                    loop = f"{loop} {second}"
                return f"{form}({inner.truth(depth - 1)} {loop})"
            case "if":
                return self._generate_conditional(self.truth, depth)
        return self.equality()

    def _generate_conditional(self, branch, depth):
        return f"({branch(depth - 1)} if {self.truth(depth - 1)} else {branch(depth - 1)})"

    def equality(self):
        rng = self.rng
        if (operand := self.read(lambda type: True)) is None:
            return rng.pick(["true", "false"])
        text, type, condition = operand
        other = self.read(lambda t: t.sort == type.sort) if rng.chance(50) else None
        if other is None or other[0] == text:
            other = rng.pick(type.literals() or ["0", "1", "last"]), type, None
        test = f"{text} {rng.pick(['==', '!='])} {other[0]}"
        conditions = " and ".join(c for c in (condition, other[2]) if c)
        return (
            f"({conditions} {rng.pick(['and', 'implies'])} {test})" if conditions else f"({test})"
        )

    def _generate_builtin_test(self):
        rng = self.rng
        if self.home:
            return "enabled" if self.may_ask_enabled else f"(self == {rng.pick(['first', 1])})"
        words = [m for m in self._list_common_members() if not m.linked and not m.parameter]
        pointers = [m for m in words if m.type.sort == "int"]
        form = rng.pick(["matches", "matches", "reaches", "enabled", "def"])
        process = rng.pick([*self.process_locals, "first", "last"])
        if form == "matches" and words:
            member = rng.pick(words)
            pattern = self._generate_pattern([".", *member.type.literals() * 2], 2)
            return self._maybe_prime(f'matches({member.name}, "{pattern}")')
        if form == "reaches" and pointers:
            goal = rng.pick([*self.process_locals, "first", "last"])
            return self._maybe_prime(f"reaches({rng.pick(pointers).name}, {process}, {goal})")
        if self.hidden:
            return self.equality()
        if form == "def" and self.world.predicates:
            return self._maybe_prime(rng.pick(self.world.predicates).format(process))
        return self._maybe_prime(f"enabled[{process}]")

    def _generate_pattern(self, letters, depth):
        rng, pieces = self.rng, []
        for _ in range(rng.between(1, 3)):
            piece = rng.pick(letters)
            if depth > 1 and rng.chance(25):
                piece = (
                    f"({self._generate_pattern(letters, 1)} | {self._generate_pattern(letters, 1)})"
                )
            pieces.append(piece + rng.pick(["*", "*", "+", "?", ""]))
        return " ".join(pieces)

    def number(self, depth):
        rng = self.rng
        forms = ["constant", "read", "read", "read", "fact"]
        if depth > 0:
            forms += ["+", "-", "*", "//", "%", "minus", "abs", "pair", "count", "count"]
            forms += ["sum", "extreme", "if", "helper"]
        match form := rng.pick(forms):
            case "constant":
                return rng.pick(["0", "1", "2", "3", "(-1)", "(-3)", "N", "K", "last", "100"])
            case "read":
                return self._generate_non_none("int", rng.pick("012"))
            case "fact":
                return self._generate_builtin_number()
            case "+" | "-" | "*":
                return f"({self.number(depth - 1)} {form} {self.number(depth - 1)})"
            case "//" | "%":
                divisor = rng.pick(["2", "3", "1", "4", "K", None, None])
                if divisor is None:
                    divisor = self.number(depth - 1)
                    divisor = divisor if rng.omits_guard() else f"(abs({divisor}) + 1)"
                return f"({self.number(depth - 1)} {form} {divisor})"
            case "minus" | "abs":
                return f"({'-' if form == 'minus' else form}({self.number(depth - 1)}))"
            case "pair" | "helper":
                function = rng.pick(["min", "max"]) if form == "pair" else "mix"
                return f"{function}({self.number(depth - 1)}, {self.number(depth - 1)})"
            case "if":
                return self._generate_conditional(self.number, depth)
        loop, inner = self.loop(depth)
        if form == "count":
            return f"count({inner.truth(depth - 1)} {loop})"
        body = inner.number(depth - 1)
        if form == "sum":
            return f"sum({body} {loop})"
        extreme = f"{rng.pick(['min', 'max'])}({body} {loop})"
        return extreme if rng.omits_guard() else f"({extreme} if any(true {loop}) else 0)"

    def _generate_builtin_number(self):
        """A number that is not a variable."""
        process = self.rng.pick([*self.process_locals * 2, "self" if self.home else "last"])
        facts = [
            process,
            f"id[{process}]",
            f"id[{process}]",
            f"degree[{process}]",
            f"dist({process}, 0)",
        ]
        facts += [self._maybe_prime(f"len({name})") for name, _ in self._list_channels()] * 2
        if self.home:
            facts += ["id", "degree", *["privileges"] * self.may_ask_enabled]
        elif not self.hidden:
            facts += [self._maybe_prime(f"privileges[{process}]")] * 2
        return self.rng.pick(facts)

    def value(self, type, depth):
        """An expression whose value is of this type, at the processes of `home`."""
        rng = self.rng
        if type.optional and rng.chance(25):
            return f"(none if {self.truth(0)} else {self.value(type._replace(optional=False), 0)})"
        if type.kind == "bool":
            return self.truth(depth)
        if type.kind == "neighbor":
            ends = [f"{f}(n for n in neighbors)" for f in ("min", "max")]
            return (
                self.number(0) if rng.omits_guard() else rng.pick([*self.process_locals * 3, *ends])
            )
        literal = rng.pick(type.literals())
        if rng.chance(15):
            return literal
        if type.kind == "enum" or rng.chance(30):
            same = type.high is not None
            loose = rng.omits_guard()
            operand = self.read(lambda t: t.sort == type.sort if loose else same and t == type)
            if operand and rng.chance(75):
                return (
                    f"({operand[0]} if {operand[2]} else {literal})" if operand[2] else operand[0]
                )
            return f"({rng.pick(type.literals())} if {self.truth(depth - 1)} else {literal})"
        number = self.number(depth)
        if rng.omits_guard():
            return number
        if rng.chance(40):
            return f"max({type.low}, min({number}, {type.top}))"
        return f"({type.low} + {number} % ({type.top} - {type.low} + 1))"

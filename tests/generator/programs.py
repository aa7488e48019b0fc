"""The network, the state and the processes of a generated model."""

from dataclasses import replace
from math import factorial, prod

from smtstab.networks.topology import build_topology
from tests.generator.expressions import INTEGER, Writer
from tests.generator.parts import Channel, Member, Type, World, generate_type

# Over all the assignments of ids. The oracle's work, and so the tests' time, grows with it.
MOST_STATES = 300

TOPOLOGIES = [
    *[("chain", [2])] * 3, *[("chain", [3])] * 3, *[("ring", [3])] * 3, ("chain", [4]),
    ("chain", [1]), ("chain", [5]), ("ring", [4]), ("star", [3]), ("star", [4]),
    ("complete", [2]), ("complete", [3]), ("complete", [4]), ("grid", [2, 2]), ("grid", [3, 1]),
    ("graph", [(0, 2), (2, 1)]), ("graph", [(0, 1), (1, 2), (2, 0), (2, 3)]),
]  # fmt: skip


class Program:
    """`declarations` are strings, or pairs of a heading and the lines within its braces."""

    def __init__(self, rng, topology=None, room=MOST_STATES):
        self.rng = rng
        self.world = World(rng, topology or build_topology(*rng.pick(TOPOLOGIES)))
        self.declarations = [f"topology {self.world.topology.name}"]
        self.declarations.append("def mix(a, b) = a - 2 * b if a > b else b")
        self.declarations.append(f"spec Symbols {{ output symbol: {Type('enum', high=2)} }}")
        self.room = room
        self.orderly = rng.chance(45)
        self.restless = self.orderly and rng.chance(45)
        self._add_ids()
        self.blocks = self._generate_blocks()
        self.own = {home: [] for home in self.blocks}
        self._add_channels()
        self._add_variables()
        self._add_definitions()
        for home, (_, lines) in self.blocks.items():
            lines += self._generate_actions(home)
        self._add_mapping()
        self.declarations += self.blocks.values()

    def writer(self, home=None, **options):
        return Writer(self.world, tuple(self.world.members), home, **options)

    def _fits(self, states):
        if fits := states <= self.room:
            self.room //= states
        return fits

    def _add_ids(self):
        size = self.world.topology.size
        if self.rng.chance(20) and size <= 3 and self._fits(factorial(size)):
            self.declarations.append("ids any")
        elif self.rng.chance(20):
            self.declarations.append(f"ids {[4, -2, 9, 0, 1][:size]}")

    def _generate_blocks(self):
        processes = self.world.processes
        if len(processes) == 1 or not self.rng.chance(50):
            return {processes: ("process Node", [])}
        placements = {"first": processes[:1], "last": processes[-1:], "1": (1,)}
        if len(processes) > 2:
            placements |= {"0..1": (0, 1), "[0, last]": (0, processes[-1])}
        where = self.rng.pick(placements)
        rest = tuple(p for p in processes if p not in placements[where])
        return {placements[where]: (f"process Head at {where}", []), rest: ("process Node", [])}

    def _add_channels(self):
        rng, topology = self.rng, self.world.topology
        if topology.size == 1 or not rng.chance(30):
            return
        type = generate_type(rng, pointers=False)
        capacity = rng.pick([1, 1, 2, 3])
        states = sum(type.size(0) ** length for length in range(capacity + 1))
        ending = f" capacity {capacity}" if capacity > 1 else ""
        alone = [home for home in self.blocks if len(home) == 1]
        cyclic = topology.kind in ("ring", "complete") or topology.size == 2
        if cyclic and rng.chance(60) and states**topology.size * 2 <= self.room:
            self._fits(states**topology.size)
            head = f"channel ch[p in processes]: {type} from p to right[p]"
            names = tuple(f"ch[{p}]" for p in self.world.processes)
            ends = dict.fromkeys(self.blocks, (("ch[self]", "send"), ("ch[left]", "receive")))
        elif len(alone) == 2 and states * 4 <= self.room:
            self._fits(states)
            head, names = f"channel ch: {type} from {alone[0][0]} to {alone[1][0]}", ("ch",)
            ends = {alone[0]: (("ch", "send"),), alone[1]: (("ch", "receive"),)}
        else:
            return
        self.declarations.append(head + ending)
        self.world.channels.append(Channel(type, names, ends))

    def _add_variables(self):
        rng, world = self.rng, self.world
        joined = world.topology.size > 1
        second = 90 if self.restless else 50
        for name, role, percent in [("x", "var", 100), ("w", "input", 35), ("y", "var", second)]:
            for _ in range(4 if rng.chance(percent) else 0):
                at = rng.pick(self.blocks) if name != "x" and rng.chance(50) else world.processes
                linked = joined and at == world.processes and rng.chance(12)
                type = (
                    Type("bool") if self.restless and rng.chance(70) else generate_type(rng, joined)
                )
                member = Member(name, type, role, at, linked)
                if self._fits(prod(world.cells_of(member))):
                    self._declare(member)
                    break
        if not any(member.role == "var" for member in world.members):
            self._declare(Member("x", Type("bool"), "var", world.processes))

    def _declare(self, member):
        self.world.members.append(member)
        link = "[q in neighbors]" * member.linked
        for home, (heading, lines) in self.blocks.items():
            if home[0] not in member.at:
                continue
            own = self._vary_type(member, home) if "Head" in heading else member
            self.own[home].append(own)
            if own.role == "def":
                lines.append(f"def {own.name} = {self.rng.pick(own.type.literals())}")
            else:
                lines.append(f"{own.role} {own.name}{link}: {own.type}")

    def _vary_type(self, member, home):
        """In one block a variable may have a smaller domain, or be a def."""
        type = member.type
        plain = member.role == "var" and not member.linked and type.kind != "neighbor"
        if not plain or type.high is None or not self.rng.chance(30):
            return member
        if self.rng.chance(40):
            return member._replace(role="def", at=home)
        smaller = type._replace(low=min(type.low + 1, type.high), optional=False)
        return member._replace(type=smaller, at=home)

    def is_defined(self, name):
        """Whether it is a def at some process."""
        return any(m.name == name and m.role == "def" for own in self.own.values() for m in own)

    def _define(self, name, reach, parameter=False, **options):
        type = generate_type(self.rng, pointers=False)
        for home, (_, lines) in self.blocks.items():
            writer = self.writer(home, reach=min(reach, 1), **options)
            writer = writer.binding("a", INTEGER) if parameter else writer
            lines.append(f"def {name}{'(a)' * parameter} = {writer.value(type, 1)}")
        member = Member(name, type, "def", self.world.processes, False, reach, parameter)
        self.world.members.append(member)

    def _add_definitions(self):
        for name, reach in [("own", 0), ("near", 1)]:
            if self.rng.chance(30):
                self._define(name, reach, self.rng.chance(30))

    def _add_mapping(self):
        """A def that no action uses, so that it may ask which processes are enabled."""
        if self.rng.chance(30):
            for _, lines in self.blocks.values():
                lines.append("def shown = enabled")
            member = Member("shown", Type("bool"), "def", self.world.processes, reach=2)
            self.world.members.append(member)
        elif self.rng.chance(50):
            self._define("shown", 2, may_ask_enabled=True)

    def _generate_actions(self, home):
        rng, lines = self.rng, []
        if self.orderly:
            lines += self._generate_stabilizing_actions(home)
        for number in range(rng.pick([0, 0, 0, 1] if lines else [1, 1, 1, 1, 2, 2, 2, 3, 0])):
            lines.append(self._generate_action(home, f"action act{number}", "var"))
        if self._list_targets(home, "input") and rng.chance(80):
            lines.append(self._generate_action(home, "environment outside", "input"))
        return lines

    def _generate_stabilizing_actions(self, home):
        """Recovery that tends to be long but finite, or with `restless` to hang on fairness."""
        rng = self.rng
        targets = [member for member in self._list_targets(home, "var") if not member.linked]
        toy = targets.pop() if self.restless and len(targets) > 1 else None
        repairs = {target.name: self._generate_repair(home, target) for target in targets}
        yield f"def busy = {' or '.join(guard for guard, _ in repairs.values()) or 'false'}"
        for name, (guard, value) in repairs.items():
            if self.restless and rng.chance(60):
                guard += f" and (self == first or {self._generate_guard(home)})"
            yield f"action settle_{name}: {guard} -> {name} := {value}"
        if toy and len(values := toy.type.literals()) > 1:
            a, b = values[:2]
            yield f"action play: not busy -> {toy.name} := {b} if {toy.name} == {a} else {a}"
        elif self.restless:
            yield "action idle: not busy -> skip"

    def _generate_repair(self, home, target):
        """The guard and the value of an action that follows the parent, or counts up."""
        rng, name, type = self.rng, target.name, target.type
        if type.kind == "range" and not type.optional and rng.chance(35):
            return f"{name} < {type.top}", f"{name} + 1"
        value = self.writer(home, upward=True).value(type, 1)
        if target.at == self.world.processes and type.high is not None and type.kind != "neighbor":
            value = rng.pick([f"({value} if self == first else {name}[parent])", value])
        return f"{name} != {value}", value

    def _generate_guard(self, home):
        """A condition on the parent's inputs or second variable, which may come and go."""
        members = tuple(m for m in self.world.members if m.name in ("y", "w"))
        return replace(self.writer(home, upward=True), members=members).equality()

    def _list_targets(self, home, role):
        return [member for member in self.own[home] if member.role == role]

    def _list_channel_ends(self, home, use):
        ends = [(c, end) for c in self.world.channels for end in c.ends.get(home, ())]
        return [(name, channel.type) for channel, (name, may) in ends if may == use]

    def _generate_action(self, home, heading, role):
        rng, writer, guards = self.rng, self.writer(home), []
        if rng.chance(30):
            loop, writer = writer.loop(1)
            heading += f" {loop}"
        if role == "var" and self._list_channel_ends(home, "receive") and rng.chance(60):
            name, type = rng.pick(self._list_channel_ends(home, "receive"))
            guards.append(f"receive {name}(m)")
            writer = writer.binding("m", type)
        plain = [m for m in self._list_targets(home, role) if not m.linked]
        if plain and rng.chance(55):
            # An action that disables itself, as most in real protocols do.
            target = rng.pick(plain)
            value = writer.value(target.type, 1)
            guards += [writer.truth(0)] * rng.chance(25) + [f"{target.name} != {value}"]
            commands = f"{target.name} := {value}"
            if rng.chance(60 if self._list_channel_ends(home, "send") else 15):
                commands += f"; {self._generate_commands(writer, role, 0)}"
        else:
            guards.append("true" if rng.chance(15) else writer.truth(rng.between(0, 2)))
            commands = self._generate_commands(
                replace(writer, may_ask_enabled=rng.chance(15)), role, 1
            )
        return f"{heading}: {' and '.join(guards)} -> {commands}"

    def _generate_commands(self, writer, role, depth):
        count = self.rng.pick([1, 1, 2])
        return "; ".join(self._generate_command(writer, role, depth) for _ in range(count))

    def _generate_command(self, writer, role, depth):
        rng, targets = self.rng, self._list_targets(writer.home, role)
        sending = self._list_channel_ends(writer.home, "send") if role == "var" else []
        if sending and rng.chance(50):
            name, type = rng.pick(sending)
            return f"send {name}({writer.value(type, 1)})"
        if depth and rng.chance(25):
            text = f"if {writer.truth(1)} {{ {self._generate_commands(writer, role, depth - 1)} }}"
            otherwise = rng.chance(50) and self._generate_commands(writer, role, depth - 1)
            return f"{text} else {{ {otherwise} }}" if otherwise else text
        if depth and rng.chance(12):
            loop, inner = writer.loop(1)
            return f"{loop} {{ {self._generate_commands(inner, role, depth - 1)} }}"
        if not targets or rng.chance(5):
            return "skip"
        target = rng.pick(targets)
        if not target.linked:
            return f"{target.name} := {writer.value(target.type, 1)}"
        if writer.process_locals:
            link = writer.value(Type("neighbor"), 0)
            return f"{target.name}[{link}] := {writer.value(target.type, 1)}"
        value = replace(writer, process_locals=("link",)).value(target.type, 1)
        return f"for link in neighbors {{ {target.name}[link] := {value} }}"

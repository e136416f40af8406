"""A tree of commands with an error queue, and the SCPI and IEEE 488.2 rules on top of it."""

from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from .syntax import Block, CommandError, Count, Error, NotYet, Parameter, Reply, spellings, spelt, split

Handler = Callable[..., Reply | None]

_QUEUE_LENGTH = 30


@dataclass(frozen=True)
class _Command:
    handler: Handler
    parameters: tuple[Parameter, ...]
    optional: int


@dataclass
class Node:
    path: tuple[str, ...] = ()
    children: dict[str, "Node"] = field(default_factory=dict)  # by every spelling
    command: _Command | None = None
    query: _Command | None = None


class Instrument(ABC):
    any_length = False
    terminator = b"\n"

    def __init__(self) -> None:
        self.headers = False
        self.long_form = False
        self.errors: deque[Error] = deque()
        self.reset()

    def reset(self) -> None:
        self._root = Node()
        self.options: dict[str, Any] = {}
        self.define()

    @abstractmethod
    def define(self) -> None:
        """Declares the commands, each setting at its default."""

    @abstractmethod
    def execute(self, unit: str, path: list[str]) -> Reply | None:
        """Runs one command. `path` is the branch where the one before it in the same message left off."""

    @abstractmethod
    def status_byte(self) -> int: ...

    @abstractmethod
    def nothing_to_say(self) -> bytes:
        """What the instrument sends when it is read with no query before."""

    @abstractmethod
    def device_clear(self) -> None: ...

    def catch_up(self) -> None:  # noqa: B027 (a hook that not every instrument needs)
        """Brings the state up to the present and within its limits. Runs before and after each command."""

    def report(self, error: Error) -> None:
        if len(self.errors) < _QUEUE_LENGTH:
            self.errors.append(error)
        else:
            self.errors[-1] = Error.QUEUE_OVERFLOW

    def coerced(self, how: Error) -> None:
        """A value out of range is an execution error. Mere rounding is not."""
        if how is not Error.ROUNDED:
            self.report(Error.OUT_OF_RANGE)

    def command(self, header: str, handler: Handler, *parameters: Parameter, optional: int = 0) -> None:
        """Declares a command, or a query if the header ends in "?". The last parameters may be `optional`."""
        node = self._root
        for mnemonic in header.removesuffix("?").split(":"):
            if mnemonic.upper() not in node.children:
                child = Node((*node.path, mnemonic))
                node.children.update(dict.fromkeys(spellings(mnemonic, self.any_length), child))
            node = node.children[mnemonic.upper()]
        if header.endswith("?"):
            node.query = _Command(handler, parameters, optional)
        else:
            node.command = _Command(handler, parameters, optional)

    def setting(self, header: str, parameter: Parameter, owner: object, attribute: str) -> None:
        """Declares a command and its query that write and read an attribute."""
        self.command(header, lambda value: setattr(owner, attribute, value), parameter)
        self.command(header + "?", lambda: parameter.show(getattr(owner, attribute), self))

    def option(self, header: str, parameter: Parameter, default: object) -> None:
        """Declares a command and its query that write and read `options[header]`."""
        self.options[header] = default
        self.command(header, lambda value: self.options.update({header: value}), parameter)
        self.command(header + "?", lambda: parameter.show(self.options[header], self))

    def _find(self, words: Sequence[str]) -> Node:
        node = self._root
        for word in words:
            if word.upper() not in node.children:
                raise CommandError(Error.UNDEFINED_HEADER)
            node = node.children[word.upper()]
        return node

    def _run(self, command: _Command | None, arguments: Sequence[str]) -> Reply | None:
        if command is None:
            raise CommandError(Error.UNDEFINED_HEADER)
        if len(arguments) > len(command.parameters):
            raise CommandError(Error.TOO_MANY_PARAMETERS)
        if len(arguments) < len(command.parameters) - command.optional:
            raise CommandError(Error.MISSING_PARAMETER)
        pairs = zip(command.parameters, arguments, strict=False)
        return command.handler(*(parameter.parse(text, self) for parameter, text in pairs))


def header_and_arguments(unit: str) -> tuple[str, list[str]]:
    header, *rest = unit.split(maxsplit=1)
    return header, split("".join(rest), ",")


def prefixed(prefix: str, reply: Reply) -> Reply:
    return Block(prefix.encode() + reply) if isinstance(reply, Block) else prefix + reply


_OPERATION_COMPLETE, _EVENT_SUMMARY, _SERVICE_REQUEST = 1, 32, 64
_EVENT_BITS = {1: 32, 2: 16, 3: 8, 4: 4, 5: 16, 24: 16}  # by the hundreds of the error number


class ScpiInstrument(Instrument):
    identity = ""
    reported_events = 0xFF  # a mask of the event register's bits

    def __init__(self) -> None:
        self._events = self._event_mask = self._service_mask = 0
        self._awaiting_completion = False
        super().__init__()

    def define(self) -> None:
        self.command("*IDN?", lambda: self.identity)
        self.command("*RST", self.reset)
        self.command("*CLS", self.clear_status)
        self.command("*ESR?", self.read_events)
        self.command("*STB?", lambda: str(self.status_byte()))
        self.setting("*ESE", Count(range(256)), self, "_event_mask")
        self.setting("*SRE", Count(range(256)), self, "_service_mask")
        self.command("*OPC", lambda: setattr(self, "_awaiting_completion", True))
        self.command("*OPC?", self._confirm_completion)
        self.command("*WAI", self.wait)

    def execute(self, unit: str, path: list[str]) -> Reply | None:
        header, arguments = header_and_arguments(unit)
        common = header.startswith("*")
        words = header.removesuffix("?").removeprefix(":").split(":")
        if not (common or header.startswith(":")):
            words = path + words
        node = self._find(words)
        reply = self._run(node.query if header.endswith("?") else node.command, arguments)
        if common:
            return reply
        path[:] = words[:-1]
        if reply is None or not self.headers:
            return reply
        return prefixed("".join(":" + spelt(word, self.long_form) for word in node.path) + " ", reply)

    def busy(self) -> bool:
        """Whether an operation that `*OPC` waits for is under way."""
        return False

    def wait(self) -> None:
        if self.busy():
            raise NotYet

    def _confirm_completion(self) -> str:
        self.wait()
        return "1"

    def catch_up(self) -> None:
        super().catch_up()
        if self._awaiting_completion and not self.busy():
            self._awaiting_completion = False
            self._events |= _OPERATION_COMPLETE

    def report(self, error: Error) -> None:
        if bit := _EVENT_BITS[-error.number // 100] & self.reported_events:
            super().report(error)
            self._events |= bit

    def next_error(self, with_text: bool = True) -> str:
        number, text = self.errors.popleft().value if self.errors else (0, "No error")
        return f'{number},"{text}"' if with_text else str(number)

    def read_events(self) -> str:
        events, self._events = self._events, 0
        return str(events)

    def clear_status(self) -> None:
        self.errors.clear()
        self._events, self._awaiting_completion = 0, False

    def status_byte(self) -> int:
        status = _EVENT_SUMMARY if self._events & self._event_mask else 0
        return status | (_SERVICE_REQUEST if status & self._service_mask else 0)

    def nothing_to_say(self) -> bytes:
        self.report(Error.UNTERMINATED)
        return b""

    def device_clear(self) -> None:
        self._awaiting_completion = False

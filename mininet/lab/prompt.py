"""Mininet's prompt, with commands for failures, and with a check that each line succeeded."""

from __future__ import annotations

import logging
import select
import shlex
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from mininet.cli import CLI
from mininet.log import error, lg, output

from . import faults
from .network import Network
from .nodes import P4Switch
from .processes import LabError


class ErrorCount(logging.Handler):
    """Mininet's own commands report a failure only by logging an error."""

    def __init__(self) -> None:
        super().__init__(logging.ERROR)
        self.count = 0

    def emit(self, _record: logging.LogRecord) -> None:
        self.count += 1


def words(line: str, usage: str) -> list[str]:
    """As many arguments as `usage` shows. Quotes keep a name with spaces together."""
    found = shlex.split(line)
    if len(found) != len(usage.split()) - 1:
        raise LabError(f"usage: {usage}")
    return found


def is_interactive(script: Path | None) -> bool:
    return script is None and sys.stdin.isatty()


class Prompt(CLI):  # type: ignore[misc]
    """Runs a script, or whatever standard input brings."""

    mn: Network

    def __init__(self, network: Network, script: Path | None) -> None:
        self.script = script
        self.is_interactive = is_interactive(script)
        self.errors = ErrorCount()
        self.was_interrupted = False
        lg.addHandler(self.errors)
        super().__init__(network)

    @classmethod
    def is_command(cls, word: str) -> bool:
        return hasattr(cls, f"do_{word}")

    def succeeded(self) -> bool:
        return self.is_interactive or self.errors.count == 0

    # Reading lines

    def initReadline(self) -> None:  # noqa: N802
        if self.is_interactive:
            super().initReadline()

    def run(self) -> None:
        if self.script:
            self.run_file(self.script)
        elif self.is_interactive:
            super().run()
        else:
            self.run_lines("standard input", sys.stdin)

    def cmdloop(self) -> None:
        """One Ctrl-C stops a command or clears the line, as in Mininet. A second one leaves."""
        try:
            super().cmdloop()
        except KeyboardInterrupt:
            if self.was_interrupted:
                output("\n")
                return
            self.was_interrupted = True
            output("\nPress Ctrl-C again, or type exit, to leave the lab.")
            raise

    def run_file(self, path: Path) -> bool:
        data = path.read_bytes()
        encoding = "utf-16" if data[:2] in (b"\xff\xfe", b"\xfe\xff") else "utf-8-sig"
        try:
            text = data.decode(encoding)
        except UnicodeError as problem:
            raise LabError(f"cannot read {path}: {problem}; save it as UTF-8") from problem
        return self.run_lines(str(path), text.splitlines())

    def run_lines(self, source: str, lines: Iterable[str]) -> bool:
        """Runs every line, whatever fails, and says whether one of them was `exit`."""
        for number, line in enumerate(lines, 1):
            errors_before = self.errors.count
            if self.onecmd(self.precmd(line)):
                return True
            if self.errors.count > errors_before:
                error(f"{source}:{number}: failed: {line.strip()}\n")
        return False

    def precmd(self, line: str) -> str:
        """Strips a comment. As in a shell, a # within a word or within quotes starts none."""
        quote = None
        for index, character in enumerate(line):
            if character in "'\"" and quote in (None, character):
                quote = None if quote else character
            elif character == "#" and not quote and not line[index - 1 : index].strip():
                return line[:index]
        return line

    def onecmd(self, line: str) -> Any:
        self.was_interrupted = False
        try:
            return super().onecmd(line)
        except Exception as problem:  # noqa: BLE001 - one bad command must not end the lab
            error(f"*** {problem}\n")
            return False

    # Commands on nodes

    def waitForNode(self, node: Any) -> None:  # noqa: N802
        if self.is_interactive:
            super().waitForNode(node)
            return
        # Mininet would pass standard input on to the node, and with it the rest of a piped script.
        while node.waiting:
            select.select([node.stdout], [], [], 0 if node.readbuf else None)
            output(node.monitor().replace("\r\n", "\n"))
        status = node.cmd("echo $?").split()[-1]
        if status != "0":
            raise LabError(f"the command on {node.name} exited with status {status}")

    def do_sh(self, line: str) -> None:
        """Run a shell command outside the hosts. Usage: sh COMMAND"""
        stdin = None if self.is_interactive else subprocess.DEVNULL
        status = subprocess.call(line, shell=True, stdin=stdin)
        if status != 0:
            raise LabError(f"the command exited with status {status}")

    def do_py(self, line: str) -> None:
        """Evaluate a Python expression, in which nodes go by their names. Usage: py h1.IP()"""
        result = eval(line, self.getLocals())
        if result is not None:
            output(f"{result if isinstance(result, str) else repr(result)}\n")

    def do_px(self, line: str) -> None:
        """Execute a Python statement, in which nodes go by their names. Usage: px print(h1)"""
        exec(line, self.getLocals())

    def do_source(self, line: str) -> bool:
        """Run the commands in a file. Usage: source FILE"""
        return self.run_file(Path(*words(line, "source FILE")))

    # Failures

    def switch_named(self, name: str) -> P4Switch:
        switches: list[P4Switch] = self.mn.switches
        for switch in switches:
            if name in (switch.spec.name, switch.name):
                return switch
        raise LabError(f"there is no switch {name!r}; `nodes` lists them")

    identchars = CLI.identchars + "-"

    def do_fail(self, line: str) -> None:
        """Cut the cheapest live link between each A and B, and all links of each risk group. With
        --silent they keep their carrier and drop every frame, and with --loss that share of them;
        --one-way limits either to the frames from A to B. With --flap they go down and up, once in
        that time.
        Usage: fail [A[:PORT] B[:PORT]]... [--srlg NAME]...
                    [--silent | --loss PERCENT | --flap SECONDS] [--one-way]"""
        faults.fail(self.mn.failures, line)

    def do_restore(self, line: str) -> None:
        """Undo `fail`. Usage: restore [A[:PORT] B[:PORT]]... [--srlg NAME]..."""
        faults.restore(self.mn.failures, line)

    def do_link(self, line: str) -> None:
        """Do what `fail` or `restore` does. Usage: link A B down|up"""
        self.mn.configLinkStatus(*words(line, "link A B down|up"))

    def fail_node(self, line: str) -> None:
        """Cut every link of a switch, those to its hosts too. Usage: fail-node N"""
        self.mn.failures.set_switch(self.switch_named(*words(line, "fail-node N")), is_up=False)

    def restore_node(self, line: str) -> None:
        """Undo `fail-node`. Usage: restore-node N"""
        self.mn.failures.set_switch(self.switch_named(*words(line, "restore-node N")), is_up=True)

    def do_switch(self, line: str) -> None:
        """End a switch's process, or start and program a new one. Usage: switch N start|stop"""
        name, action = words(line, "switch N start|stop")
        if action not in ("start", "stop"):
            raise LabError("usage: switch N start|stop")
        switch = self.switch_named(name)
        switch.stop()
        self.mn.failures.wait_for_agents(self.mn.failures.cables)
        if action == "start":
            switch.start()
            switch.wait_for_server()
            self.mn.wait_until_ready()

    # Measuring

    def do_flow(self, line: str) -> None:
        """Send numbered datagrams from one host to another while other commands run, and then show
        their outage, loss, reordering and delay.
        Usage: flow start FROM TO [--rate PER_SECOND] [--seconds AT_MOST]
               flow stop FROM TO [--json]"""
        output(self.mn.flows.command(line, self.mn.hosts))

    def do_counters(self, line: str) -> None:
        """Read every switch's counters, with no coordinator. Usage: counters [--json]"""
        lab = self.mn.lab
        self.do_sh(shlex.join([lab.program, "counters", str(lab.topology), *shlex.split(line)]))

    # The coordinator

    def stop_controller(self, line: str) -> None:
        """Kill the coordinator. The switches carry on alone. Usage: stop-controller"""
        words(line, "stop-controller")
        self.mn.coordinator.stop()

    def start_controller(self, line: str) -> None:
        """Start the coordinator again, from its stored state. Usage: start-controller"""
        words(line, "start-controller")
        self.mn.coordinator.start()
        self.mn.wait_until_ready()

    def do_status(self, line: str) -> None:
        """Show the coordinator's map, switches, links and counters. Usage: status [--json]"""
        self.do_sh(shlex.join(self.mn.coordinator.command("status", *shlex.split(line))))

    def do_publish(self, line: str) -> None:
        """Move the network to a new map. Usage: publish TOPO [--scheme NAME]"""
        self.do_sh(shlex.join(self.mn.coordinator.command("publish", *shlex.split(line))))


# A command's name may have a hyphen, and a method's may not.
for method in ("fail_node", "restore_node", "stop_controller", "start_controller"):
    setattr(Prompt, "do_" + method.replace("_", "-"), getattr(Prompt, method))

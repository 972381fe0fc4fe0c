"""Network namespaces, processes and scratch files that last as long as one lab."""

import contextlib
import os
import shutil
import signal
import subprocess
import tempfile
import time
from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path
from typing import Self

# Generous, because many recordings may share a few cores.
PATIENCE_SECONDS = 60
PREFIX = "truehop-lab-"
# In the environment of all that a sandbox starts, so that a later command can tell it from others.
MARK = "TRUEHOP_LAB_PROCESS"


class LabError(Exception):
    """The lab cannot be built, or its recording cannot be trusted."""


@dataclass(frozen=True)
class Process:
    name: str
    child: subprocess.Popen[bytes]
    log_path: Path

    def log(self) -> str:
        return self.log_path.read_text(errors="replace")


class Sandbox:
    """Owns all that it starts, and removes it on leaving a `with` block or when told to."""

    def __init__(self, directory: Path | None = None) -> None:
        """With a directory, takes over whatever an earlier sandbox there has left running."""
        self._processes: list[Process] = []
        self._signal: signal.Signals | None = None
        # The handler only takes note: raising from it could lose a child that was just forked.
        for number in (signal.SIGTERM, signal.SIGINT, signal.SIGHUP):
            signal.signal(number, self._note_signal)
        self.directory = directory or Path(tempfile.mkdtemp(prefix=PREFIX))
        if directory is None:
            # FRR's daemons drop root, and must still reach their own folders.
            self.directory.chmod(0o711)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.remove()

    def remove(self) -> None:
        """Needs no record of what was made, so it also clears up after a crash."""
        self.stop(self._processes)
        for host in self.hosts():
            self.end(host)
            _ip_netns("delete", self.namespace(host))
        if self.directory.exists():
            shutil.rmtree(self.directory)

    def namespace(self, host: str) -> str:
        return f"{self.directory.name}-{host}"

    def hosts(self) -> list[str]:
        ours = self.namespace("")
        return sorted(n.removeprefix(ours) for n in _ip_netns("list") if n.startswith(ours))

    def add_host(self, host: str) -> None:
        self.run(None, "ip", "netns", "add", self.namespace(host))

    def running(self, host: str) -> dict[int, str]:
        """The programs that were started on a host and still run, by process id."""
        mark = f"{MARK}={self.namespace(host)}/".encode()
        found = {}
        for pid in map(int, _ip_netns("pids", self.namespace(host))):
            with contextlib.suppress(FileNotFoundError, ProcessLookupError):
                for variable in Path(f"/proc/{pid}/environ").read_bytes().split(b"\0"):
                    if variable.startswith(mark):
                        found[pid] = variable.removeprefix(mark).decode()
        return found

    def end(self, host: str) -> None:
        """Kills what was started on a host, but nothing that a user runs there."""
        while running := self.running(host):
            for pid, program in running.items():
                with contextlib.suppress(ProcessLookupError):
                    os.kill(pid, signal.SIGKILL)
                _remove_crash_folder(program, pid)
            time.sleep(0.02)

    def run(self, host: str | None, *command: str | Path, stdin: str = "") -> str:
        """Runs a command to its end, on a host of the lab or outside, and returns its output."""
        self._check()
        words = [*self.enter(host), *map(str, command)]
        try:
            done = subprocess.run(
                words,
                input=stdin,
                capture_output=True,
                text=True,
                check=False,
                timeout=PATIENCE_SECONDS,
                start_new_session=True,
            )
        except subprocess.TimeoutExpired as error:
            raise LabError(f"`{' '.join(words)}` hung") from error
        if done.returncode:
            raise LabError(f"`{' '.join(words)}` failed:\n{done.stdout}{done.stderr}")
        return done.stdout

    def ip(self, host: str, commands: list[str]) -> None:
        self.run(host, "ip", "-batch", "-", stdin="\n".join(commands) + "\n")

    def start(self, host: str, *command: str | Path) -> Process:
        """Starts a process that must keep running until it is stopped."""
        program = Path(command[0]).name
        log_path = self.directory / f"{host}-{program}.log"
        with log_path.open("wb") as log:
            child = subprocess.Popen(
                [*self.enter(host), *command],
                stdin=subprocess.DEVNULL,
                stdout=log,
                stderr=log,
                env={**os.environ, MARK: f"{self.namespace(host)}/{program}"},
                start_new_session=True,
            )
        self._processes.append(Process(f"{program} on {host}", child, log_path))
        return self._processes[-1]

    def stop(self, processes: list[Process], how: signal.Signals = signal.SIGKILL) -> None:
        for process in processes:
            process.child.send_signal(how)
        for process in processes:
            try:
                process.child.wait(PATIENCE_SECONDS)
            except subprocess.TimeoutExpired:
                process.child.kill()
                process.child.wait()
            _remove_crash_folder(process.name.partition(" ")[0], process.child.pid)
        self._processes = [process for process in self._processes if process not in processes]

    def sleep(self, seconds: float) -> None:
        end = time.monotonic() + seconds
        while (left := end - time.monotonic()) > 0:
            self._check()
            time.sleep(min(left, 0.25))

    def wait_for(self, what: str, ready: Callable[[], bool], every: float = 0.05) -> None:
        deadline = time.monotonic() + PATIENCE_SECONDS
        while not ready():
            if time.monotonic() > deadline:
                raise LabError(f"gave up waiting for {what}")
            self.sleep(every)

    def enter(self, host: str | None) -> list[str]:
        return [] if host is None else ["ip", "netns", "exec", self.namespace(host)]

    def _note_signal(self, number: int, _frame: object) -> None:
        self._signal = signal.Signals(number)

    def _check(self) -> None:
        if self._signal is not None:
            raise LabError(f"stopped by {self._signal.name}")
        for process in self._processes:
            if (status := process.child.poll()) is not None:
                raise LabError(f"{process.name} ended with status {status}:\n{process.log()}")


def _ip_netns(*words: str) -> list[str]:
    """Unlike `Sandbox.run`, works after a signal and after a daemon's death."""
    command = ["ip", "netns", *words]
    done = subprocess.run(
        command, capture_output=True, text=True, check=False, start_new_session=True
    )
    if done.returncode:
        raise LabError(f"`{' '.join(command)}` failed:\n{done.stderr}")
    return done.stdout.split()


def _remove_crash_folder(program: str, pid: int) -> None:
    """FRR makes a folder for crash logs, and leaves it behind when it is killed."""
    shutil.rmtree(f"/var/tmp/frr/{program}.{pid}", ignore_errors=True)

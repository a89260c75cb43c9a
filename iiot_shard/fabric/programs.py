"""The user's own Fabric programs: finding them, and running them so that none is left behind."""

import os
import re
import shutil
import signal
import subprocess
import threading
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import AbstractContextManager, ExitStack, contextmanager, suppress
from dataclasses import dataclass
from importlib.util import find_spec
from pathlib import Path
from types import FrameType

from iiot_shard.errors import InputError

RELEASES = "https://github.com/hyperledger/fabric/releases"
EXTRA = ("cryptography", "fabric_protos", "grpc", "psutil")
RUN_LIMIT_S = 60
_VERSION_FLAG = {"orderer": "version", "configtxgen": "-version"}
FOR_PEERS = ("peer", "osnadmin")


class MissingProgramsError(InputError):
    """Fabric is not installed where it was looked for."""


@dataclass(frozen=True)
class Programs:
    """The programs that a rehearsal runs, and the orderer's version."""

    orderer: Path
    configtxgen: Path
    version: str
    for_peers: tuple[Path, ...] = ()
    """Those of `FOR_PEERS`, if they were asked for."""

    @property
    def search_path(self) -> str:
        """The PATH on which the exported scripts find them."""
        folders = [str(program.parent) for program in (*self.for_peers, self.configtxgen)]
        return os.pathsep.join([*dict.fromkeys(folders), os.environ.get("PATH", os.defpath)])


def require_extra(*modules: str) -> None:
    """Refuse to go on without these modules of the extra `fabric`."""
    if missing := [name for name in modules if find_spec(name) is None]:
        raise InputError(
            f"This needs {', '.join(missing)}. Install the extra, in the folder of iiot-shard's source: "
            'pip install ".[fabric]".'
        )


def find_programs(folder: str | Path | None, peers: bool = False) -> Programs:
    """Fabric 3's programs in this folder, or else on the PATH."""
    paths, versions = [], []
    for name, flag in _VERSION_FLAG.items():
        paths.append(found := _find(name, folder))
        version = re.search(r"^\s*Version: v?(\S+)", run_program([found, flag]), re.MULTILINE)
        if version is None or not version[1].startswith("3."):
            raise InputError(
                f"{found} {f'has the version {version[1]}' if version else 'gives no version'}, and BFT "
                f"ordering needs Fabric 3. Download it from {RELEASES}."
            )
        versions.append(version[1])
    return Programs(
        paths[0], paths[1], versions[0], tuple(_find(name, folder) for name in FOR_PEERS if peers)
    )


def _find(name: str, folder: str | Path | None) -> Path:
    found = shutil.which(name, path=None if folder is None else Path(folder).absolute())
    if found is None:
        raise MissingProgramsError(
            f"Fabric's program {name} is not {'on the PATH' if folder is None else f'in {folder}'}. "
            f"Download Fabric 3 from {RELEASES}, and give its bin folder with --fabric-bin."
        )
    return Path(found).absolute()


def run_program(command: Sequence[str | Path]) -> str:
    """Run a short program, and return what it prints."""
    try:
        done = subprocess.run(
            command, stdin=subprocess.DEVNULL, capture_output=True, env=_environment({}), timeout=RUN_LIMIT_S
        )
    except OSError as error:
        raise InputError(
            f"{command[0]} cannot be run: {error.strerror}. Use Fabric's release for this kind of machine."
        ) from None
    except subprocess.TimeoutExpired:
        raise InputError(
            f"{command[0]} did not end within {RUN_LIMIT_S} s. Check that it is Fabric's."
        ) from None
    output = (done.stdout + done.stderr).decode(errors="replace")
    if done.returncode:
        raise InputError(f"{command[0]} failed: {gist(output)}")
    return output


def gist(log: str) -> str:
    """The line of a failed program's output that says why."""
    lines = re.sub(r"\x1b\[[0-9;]*m", "", log).strip().splitlines() or ["it printed nothing."]
    return next((line for line in lines if re.search("PANI|FATA|panic:", line)), lines[-1])[:500]


def start_program(
    stack: ExitStack,
    command: Sequence[str | Path],
    log: Path,
    settings: Mapping[str, str],
    stdin: int = subprocess.DEVNULL,
) -> subprocess.Popen[bytes]:
    """A process that lives until the stack unwinds. It has nothing worth saving, so it is then killed."""
    held: list[int] = []
    # Ctrl-C must wait until the new process is on the stack.
    with _handling(lambda number, _: held.append(number), signal.default_int_handler), log.open("wb") as file:
        process = subprocess.Popen(
            command,
            stdin=stdin,
            stdout=file,
            stderr=file,
            cwd=log.parent,
            env=_environment(settings),
        )
        stack.enter_context(process)
        stack.callback(_kill, process)
    if held:
        raise KeyboardInterrupt
    return process


def _kill(process: subprocess.Popen[bytes]) -> None:
    """With the commands that it runs, if it is a script."""
    import psutil  # Of the extra, which `export` does without.

    children: list[psutil.Process] = []
    with suppress(psutil.Error):
        children = psutil.Process(process.pid).children(recursive=True) if process.poll() is None else []
    process.kill()
    for child in children:
        with suppress(psutil.Error):
            child.kill()
    process.wait()


def ending_cleanly() -> AbstractContextManager[None]:
    """Treat `kill` and a closed terminal as Ctrl-C, so that the `with` blocks inside are unwound."""
    return _handling(signal.default_int_handler, signal.SIG_DFL)


@contextmanager
def _handling(handler: Callable[[int, FrameType | None], object], in_place_of: object) -> Iterator[None]:
    """Give this handler those of the signals that end a program which have the other one."""
    with ExitStack() as stack:
        if threading.current_thread() is threading.main_thread():
            for number in signal.Signals:
                if number.name in ("SIGINT", "SIGTERM", "SIGHUP") and signal.getsignal(number) == in_place_of:
                    stack.callback(signal.signal, number, signal.signal(number, handler))
        yield


def _environment(settings: Mapping[str, str]) -> dict[str, str]:
    """Without the variables by which a user's real network would override our addresses, folders and keys."""
    inherited = {
        name: value
        for name, value in os.environ.items()
        if not name.upper().startswith(("ORDERER_", "CORE_", "FABRIC_", "CONFIGTX_"))
        and not name.upper().endswith("_PROXY")
    }
    return inherited | dict(settings)

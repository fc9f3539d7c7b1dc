"""Importing hik needs nothing that only POSIX has."""

import subprocess
import sys

from tests.test_architecture import FILES

# Other libraries choose by platform what they use, so they are imported first, and only hik's modules meet the gaps.
_WITHOUT_POSIX = """
import importlib, re, sys

ours = sys.argv[1:]
for module in ours:
    importlib.import_module(module)
for module in [name for name in sys.modules if name.partition(".")[0] == "hik"]:
    del sys.modules[module]

for module in "curses fcntl grp posix pty pwd readline resource syslog termios tty".split():
    sys.modules[module] = None
for module in "popen_fork popen_forkserver popen_spawn_posix".split():
    sys.modules[f"multiprocessing.{module}"] = None
LACKING = {
    "os": "f?chown|fchmod|fork.*|register_at_fork|get[er]?[ugp]g?id(?<!getpid)|getloadavg|killpg|mkfifo"
    "|memfd_create|nice"
    "|p(read|write)v?|posix_.*|sched_.*|sendfile|setsid|f?statvfs|sync|fdatasync|lockf|sysconf|uname|wait[34]|wait"
    "|O_(NOFOLLOW|DIRECTORY|NONBLOCK|CLOEXEC|SYNC|DIRECT|PATH)|MFD_.*|POSIX_.*|W(NOHANG|IF.*)",
    "mmap": "PROT_.*|MAP_.*|MADV_.*",
    "signal": "SIG(KILL|HUP|QUIT|BUS|ALRM|CHLD|PIPE|STOP|CONT|USR.|XCPU|XFSZ)|alarm|pthread_.*|setitimer",
    "socket": "AF_UNIX|SCM_.*|CMSG_.*|(send|recv)_fds",
    "select": "e?poll",
    "time": "clock_.*|CLOCK_.*|tzset",
    "errno": "ENOTBLK|EREMOTEIO|ENOMEDIUM",
    "multiprocessing.reduction": "DupFd|sendfds|recvfds",
    "multiprocessing.resource_sharer": "DupFd",
    "multiprocessing.context": "Fork.*",
}
for module, pattern in {importlib.import_module(name): pattern for name, pattern in LACKING.items()}.items():
    for name in filter(re.compile(pattern).fullmatch, dir(module)):
        delattr(module, name)

for module in ours:
    try:
        importlib.import_module(module)
    except (ImportError, AttributeError) as error:
        print(module, error)
"""


def failing(*modules, cwd=None):
    command = [sys.executable, "-c", _WITHOUT_POSIX, *modules]
    return subprocess.run(command, capture_output=True, text=True, check=True, cwd=cwd).stdout.splitlines()


def test_every_module_imports_without_the_names_that_windows_lacks():
    assert failing(*(module for module in FILES if not module.endswith("__main__"))) == []


def test_a_module_that_needs_one_is_found(tmp_path):
    (tmp_path / "hik").mkdir()
    sources = {"__init__": "", "a": "import fcntl", "b": "import os; os.O_NOFOLLOW", "c": "import os; os.getpid"}
    for name, source in sources.items():
        (tmp_path / f"hik/{name}.py").write_text(source)
    assert [line.split()[0] for line in failing("hik.a", "hik.b", "hik.c", cwd=tmp_path)] == ["hik.a", "hik.b"]

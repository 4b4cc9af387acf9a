"""Single keys from the terminal, where there is one."""

import codecs
import os
import re
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress

_WAIT = 0.1
_SEQUENCE = re.compile(r"\x1b[\[O][0-?]*[@-~]")  # arrows and the like

Keys = Callable[[], str]


@contextmanager
def keyboard() -> Iterator[Keys | None]:
    """Yield a function that returns what was typed within a moment. Ctrl-C keeps its meaning."""
    if not (sys.stdin and sys.stdin.isatty()):
        yield None
    elif sys.platform == "win32":
        import msvcrt

        def typed() -> str:
            if not msvcrt.kbhit():
                time.sleep(_WAIT)
                return ""
            key = msvcrt.getwch()
            if key in "\x00\xe0":  # a special key comes in two parts
                msvcrt.getwch()
                return ""
            return key

        yield typed
    else:
        import select
        import termios
        import tty

        terminal, decoder = sys.stdin.fileno(), codecs.getincrementaldecoder(sys.stdin.encoding)("replace")

        def is_ours() -> bool:
            """A background job that touches the terminal is suspended, and its recording with it."""
            try:
                return os.tcgetpgrp(terminal) == os.getpgrp()
            except OSError:
                return False

        def typed() -> str:
            if select.select([terminal], [], [], _WAIT)[0]:
                with suppress(OSError):
                    if is_ours() and (data := os.read(terminal, 1024)):
                        return _SEQUENCE.sub("", decoder.decode(data))
                time.sleep(_WAIT)
            return ""

        if not is_ours():
            yield None
            return
        before = termios.tcgetattr(terminal)
        tty.setcbreak(terminal, termios.TCSANOW)
        try:
            yield typed
        finally:
            with suppress(termios.error):
                if is_ours():
                    termios.tcsetattr(terminal, termios.TCSANOW, before)

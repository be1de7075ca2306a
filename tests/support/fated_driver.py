"""`fapar`, sending itself a signal after one of its own writes.

python fated_driver.py SIGNAL ACTION KEY_PATTERN ARGUMENTS...
"""

import os
import re
import signal
import sys

from fapar.cli import main
from fapar.store.files import StoreFiles

if __name__ == "__main__":
    name, action, pattern, *arguments = sys.argv[1:]
    original = getattr(StoreFiles, action)

    def then_signal(files, key, *content):
        result = original(files, key, *content)
        if re.fullmatch(pattern, key):
            setattr(StoreFiles, action, original)
            if name == "SIGINT":  # As a terminal sends it.
                os.killpg(0, signal.SIGINT)
            else:
                os.kill(os.getpid(), getattr(signal, name))
        return result

    setattr(StoreFiles, action, then_signal)
    signal.signal(signal.SIGINT, signal.default_int_handler)
    sys.exit(main(arguments))

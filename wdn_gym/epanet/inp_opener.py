"""A script that has EPANET open a file just as it is. It runs in a process of its own, as EPANET may crash."""

import ctypes
import sys

FILE, REPORT = "network.inp", "report.txt"

if __name__ == "__main__":
    library = ctypes.CDLL(sys.argv[1])
    project = ctypes.c_void_p()
    library.EN_createproject(ctypes.byref(project))
    refused = library.EN_open(project, FILE.encode(), REPORT.encode(), b"") >= 100 or library.EN_openH(project) >= 100
    library.EN_close(project)
    sys.exit(refused)

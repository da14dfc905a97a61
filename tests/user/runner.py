"""Runs each test_ function of a file in a scratch directory. Usage: runner.py FILE [NAME...]"""
import os
import runpy
import sys
import tempfile
import time
import traceback
from unittest import SkipTest

failed = False
try:
    tests = runpy.run_path(sys.argv[1])
except SkipTest as reason:
    print(f"skip all: {reason}")
    sys.exit()
for name, test in tests.items():
    if name.startswith("test_") and name in (sys.argv[2:] or [name]):
        start = time.time()
        with tempfile.TemporaryDirectory() as scratch:
            os.chdir(scratch)
            try:
                test()
                print(f"ok {name} ({time.time() - start:.1f} s)", flush=True)
            except SkipTest as reason:
                print(f"skip {name}: {reason}", flush=True)
            except Exception:
                failed = True
                print(f"{traceback.format_exc()}not ok {name}", flush=True)
sys.exit(failed)

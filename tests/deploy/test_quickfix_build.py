"""The quick build, on a small C++ extension that is laid out as quickfix is. pip is played by a few commands."""

import json
import sys
import zipfile

import pytest

from scripts.build_quickfix import build_wheel, compiler

SOURCES = {
    "config.h": "",
    "Fields.h": "#ifndef FIELDS\n#define FIELDS\ninline int field() { return 40; }\n#endif\n",
    "uses.cpp": '#include "Fields.h"\nint uses() { return field(); }\n',
    "alone.cpp": "int alone() { return 1; }\n",
    # It compiles only if it comes to the header first.
    "fussy.cpp": '#ifdef FIELDS\n#error too early\n#endif\n#include "Fields.h"\nint fussy() { return 1; }\n',
    "wrapper.cpp": '#include "Fields.h"\nint uses(), alone(), fussy();\n'
    + 'extern "C" int answer() { return uses() + alone() + fussy(); }\n'
    + "\n" * 2**20,
    "standin.py": "import ctypes\nassert ctypes.CDLL('./standin.lib').answer() == 42\n",
    "logged.py": "import json, subprocess, sys\nprint(json.dumps(sys.argv[1:]), file=open('log', 'a'), flush=True)\n"
    "sys.exit(subprocess.call(sys.argv[1:]))\n",
    "pip.py": """
import os, pathlib, subprocess, sys, zipfile
os.chdir(pathlib.Path(__file__).parent)
if sys.argv[-1] == "broken" or (sys.argv[-1] == "plain-only" and "dealdesk-build" in os.environ["CXX"]):
    sys.exit(1)
names = [file.stem for file in pathlib.Path().glob("*.cpp")]
for name in names:
    subprocess.run(f"$CXX $CXXFLAGS -fPIC -I. -c {name}.cpp -o {name}.o", shell=True, check=True)
subprocess.run(f"$CXX -shared {'.o '.join(names)}.o -o standin.lib", shell=True, check=True)
with zipfile.ZipFile(f"{sys.argv[-2]}/standin-1.whl", "w") as wheel:
    wheel.write("standin.lib")
    wheel.write("standin.py")
""",
}


@pytest.fixture
def build(tmp_path, monkeypatch):
    for name, text in SOURCES.items():
        (tmp_path / name).write_text(text)
    monkeypatch.setenv("CXX", " ".join([sys.executable, "-S", str(tmp_path / "logged.py"), *compiler("CXX")]))
    return lambda what: build_wheel([sys.executable, str(tmp_path / "pip.py")], what, tmp_path / "wheels", "standin")


def compiled(folder):
    """Each compilation's source, and whether it was given the shared header."""
    commands = [json.loads(line) for line in (folder / "log").read_text().splitlines()]
    compilations = [command for command in commands if "-c" in command]
    assert all({"-O1", "-g0"} <= set(command) for command in compilations)
    return sorted((command[command.index("-c") + 1], "-include" in command) for command in compilations)


@pytest.mark.slow
def test_only_small_files_that_include_the_header_share_it_and_one_that_cannot_is_compiled_again(build, tmp_path):
    assert build("standin")
    plainly = [(f"{name}.cpp", False) for name in ("alone", "fussy", "wrapper")]
    assert compiled(tmp_path) == sorted([*plainly, ("fussy.cpp", True), ("uses.cpp", True)])
    assert [zipfile.is_zipfile(file) for file in (tmp_path / "wheels").iterdir()] == [True]


@pytest.mark.slow
def test_the_plain_build_follows_a_quick_one_that_failed(build, tmp_path, capsys):
    assert build("plain-only")
    assert "one file at a time" in capsys.readouterr().out
    assert [has_header for _, has_header in compiled(tmp_path)] == [False] * 4


def test_a_build_that_fails_both_ways_leaves_no_wheel(build, tmp_path):
    assert not build("broken")
    assert not list((tmp_path / "wheels").iterdir())

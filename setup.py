"""Compiles the order path with mypyc where a C compiler works. Everything else is in pyproject.toml."""

import os
import re
import sys
import tempfile
from pathlib import Path

from setuptools import Extension, find_packages, setup

FAST_PATH = (
    *("checks/**/*.py", "gateway/fix/*.py", "gateway/journal/*.py", "gateway/routing/*.py", "gateway/net/*.py"),
    *("gateway/octets.py", "gateway/load/fast/*.py", "gateway/review/*/*.py"),
)
# Entry points, declarations, and code that works on pydantic models or runs only now and then.
LEFT_INTERPRETED = {
    *(f"checks/{name}.py" for name in ("library", "terms", "firm_terms", "views", "firm_change", "validate_firm")),
    "gateway/fix/dictionary_xml.py",  # it relies on RecursionError, which compiled code never raises
    "gateway/journal/upkeep.py",
    *(f"gateway/net/{name}.py" for name in ("dialler", "door", "housekeeping", "service", "timetable")),
}
# Optimising the code that sets a module up, or unpacks Python's arguments, would double the build's time.
UNOPTIMISED = re.compile(
    r"^(?=\w[^\n(]*(?:__top_level__|CPyGlobalsInit|CPyExec_|CPyInit|exec_riskgate|CPyPy_)[^\n;]*$)", re.M
)
# Paths that raise are then laid out apart, and the rest takes up less of the processor's cache.
RARE = """
CPy_COLD void CPy_AddTraceback(const char *, const char *, int, PyObject *);
CPy_COLD void CPy_TypeErrorTraceback(const char *, const char *, int, PyObject *, const char *, PyObject *);
CPy_COLD void CPy_AttributeError(const char *, const char *, const char *, const char *, int, PyObject *);
CPy_COLD void CPyTagged_IncRef(CPyTagged), CPyTagged_DecRef(CPyTagged);
CPy_COLD PyObject *PyErr_Occurred(void);
"""


def can_compile(flags: list[str]) -> bool:
    from setuptools._distutils import ccompiler, sysconfig

    compiler = ccompiler.new_compiler()
    sysconfig.customize_compiler(compiler)
    with tempfile.TemporaryDirectory() as folder:
        source = Path(folder, "probe.c")
        source.write_text("#include <Python.h>\n")
        try:
            includes = [sysconfig.get_python_inc()]
            objects = compiler.compile([str(source)], folder, include_dirs=includes, extra_postargs=flags)
            compiler.link_shared_object(objects, "probe.so", folder, extra_postargs=flags)
        except Exception:  # each platform has its own way to fail
            return False
    return True


def extensions() -> list[Extension]:
    # An editable install stays interpreted, for a stale .so would shadow the source beside it.
    is_wheel = "bdist_wheel" in sys.argv or "build_ext" in sys.argv
    if not is_wheel or os.environ.get("RISKGATE_COMPILE") == "0":
        return []
    if not can_compile([]):
        print("riskgate: there is no working C compiler, so it is installed interpreted", file=sys.stderr)
        return []
    from mypyc.build import mypycify

    files = {path.as_posix() for pattern in FAST_PATH for path in Path().glob(pattern) if path.stem != "__init__"}
    sources = sorted(files - LEFT_INTERPRETED)
    # The build has none of the libraries that the interpreted modules use, and the compiled ones need none.
    options = ["--config-file=", "--ignore-missing-imports", "--follow-imports=silent"]
    modules = mypycify([*options, *sources], group_name="riskgate", opt_level="2", debug_level="0")
    library = modules[0]  # the others only load their part of it
    library.sources = [tuned(Path(source)) if "__native" in source else source for source in library.sources]
    library.extra_compile_args += ["-fno-plt"] if can_compile(["-fno-plt"]) else []
    for module in modules:
        # Warnings about generated code help nobody, and looking for them is slow.
        module.extra_compile_args = [flag for flag in module.extra_compile_args if flag != "-Werror"]
        module.extra_compile_args += ["-w", "-Wno-all"]
    return modules


def tuned(generated: Path) -> str:
    """A copy of mypyc's C, with the twins in place of its own versions."""
    code = generated.read_text()
    twins = Path("gateway/octets.c").read_text()
    for name in set(re.findall(r"TWIN\((\w+)\)\(", twins)):
        code, count = re.subn(rf"^\w+ CPyDef_octets___{name}\([^\n]*{{\n.*?^}}\n", "", code, flags=re.M | re.S)
        assert count == 1, f"mypyc wrote {count} functions for {name}"
    code = UNOPTIMISED.sub(r'__attribute__((optimize("O0"), noinline)) \g<0>', code)
    copy = generated.with_name("riskgate.c")
    copy.write_text(f'#include "CPy.h"\n{RARE}\n{code}\n{twins}')
    return str(copy)


setup(
    packages=[*find_packages(include=["checks*", "gateway*"]), "gateway.config"],
    package_dir={"gateway.config": "config"},
    options={"build_ext": {"parallel": os.cpu_count()}},
    package_data={"": ["py.typed", "*.c"], "gateway.config": ["**/*"], "gateway.desk.console": ["static/*"]},
    ext_modules=extensions(),
)

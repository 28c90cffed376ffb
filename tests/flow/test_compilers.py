"""Kernels under other compilers, on other processors and on awkward disks. Each case is a process."""

import json
import os
import platform
import shlex
import shutil
import subprocess
import sys

import pytest
from conftest import REFERENCE, needs_auto, with_disks, written

pytestmark = pytest.mark.skipif(shutil.which("cc") is None, reason="no C compiler")

CELL = REFERENCE["cells"][0]
POINT = {name: CELL[name] for name in ("I", "eps")}
# The period of the paper's cell. The process must also keep its numbers below the smallest normal one.
PERIOD = f"""
    import json, sys
    import polyrhythm
    from polyrhythm.flow.device import use_device

    use_device("cpu", "kernels")
    found = polyrhythm.run("cell", "fitzhugh_nagumo", parameters={POINT!r})
    assert found["status"] == "ok" and sys.float_info.min / 2 > 0
    print(json.dumps(found["period"].item()))
"""
# The rates of two angles, by the C kernel and by AUTO's library, and a run of AUTO that has nothing to do.
RATES = """
    import math, os, pathlib, subprocess
    import numpy as np
    from polyrhythm.circuit.load import load_circuit
    from polyrhythm.flow.device import use_device
    from polyrhythm.flow.c import kernels

    use_device("cpu", "kernels")
    pathlib.Path("pair.ode").write_text("a'=1+sin(b-a)\\nb'=1\\n@ fold=a,fold=b")
    system, state, point = load_circuit("pair.ode", ["a", "b"]).network, np.array([0.0, 0.5]), np.zeros(0)
    assert kernels.compiler() and abs(kernels.velocity(system, state, point)[0] - 1 - math.sin(0.5)) < 1e-12
"""
AND_AUTO = """
    from polyrhythm.continuation.auto.start import start_auto
    from polyrhythm.continuation.auto.first_orbit import FirstOrbit

    first = FirstOrbit("wave", point, np.zeros(2), 2 * math.pi, np.zeros(2), np.ones(2), np.zeros(2))
    with start_auto(system, [first], pathlib.Path("logs"), 60, 1) as auto:
        assert abs(auto.model.program.rates(state, point)[0] - 1 - math.sin(0.5)) < 1e-12
        subprocess.run([auto.model.program.executable], input=b"", cwd=auto.scratch, capture_output=True)
"""
# As NFS does, keep a file that is removed while it is mapped, under another name.
ON_NFS = """
    import errno, os
    unlink = os.unlink

    def lingering(path, *, dir_fd=None):
        name = os.path.basename(path)
        if name not in open("/proc/self/maps").read():
            return unlink(path, dir_fd=dir_fd)
        if name.startswith(".nfs"):
            raise OSError(errno.EBUSY, "Device or resource busy")
        hidden = os.path.join(os.path.dirname(path), f".nfs{name}")
        os.rename(path, hidden, src_dir_fd=dir_fd, dst_dir_fd=dir_fd)

    os.unlink = lingering
"""


def python(folder, script, before=(), fails=False, **environment):
    command = [*before, sys.executable, written(folder, script, "script.py")]
    done = subprocess.run(command, cwd=folder, env=os.environ | environment, capture_output=True, text=True)
    assert bool(done.returncode) == fails, done.stderr
    return done


def wrapper(folder, commands, name="wrapper"):
    (folder / "my bin").mkdir(exist_ok=True)
    path = written(folder / "my bin", f"#!/bin/sh\n{commands}\n", name)
    path.chmod(0o755)
    return str(path)


def kept(folder, pattern="native"):
    return sorted((folder / "kernels").glob(f"*{pattern}*"))


def period(folder, compiler):
    done = python(folder, PERIOD, CC=compiler)
    assert json.loads(done.stdout) == pytest.approx(CELL["period"], rel=1e-6)
    return done.stderr


@pytest.mark.parametrize("flag", ["-ffast-math", "-funsafe-math-optimizations"])
def test_a_compiler_whose_default_is_fast_math_gives_the_right_period_in_c(tmp_path, flag):
    assert not period(tmp_path, wrapper(tmp_path, f'exec cc {flag} "$@"')) and kept(tmp_path)


def test_one_that_insists_on_fast_math_is_not_used_and_that_is_said(tmp_path):
    said = period(tmp_path, wrapper(tmp_path, 'exec cc "$@" -ffast-math'))
    assert said.count("\n") == 1 and "-ffast-math" in said and "JAX" in said and not kept(tmp_path)


def test_a_kernel_that_differs_from_its_equations_is_not_used_and_that_is_said(tmp_path):
    """A factor of -1 is off in its sixth digit."""
    said = period(tmp_path, wrapper(tmp_path, """sed 's/all(-1.0)/all(-1.00001)/' | cc "$@" """))
    assert "wrong kernel: the rate of" in said and "JAX" in said


@pytest.mark.parametrize("program", ["clang", "gcc-8", "icx"])
def test_other_compilers_that_are_installed_give_the_right_period_in_c(tmp_path, program):
    if not shutil.which(program):
        pytest.skip(f"{program} is missing")
    assert not period(tmp_path, program) and kept(tmp_path)


def test_cc_may_be_a_command_and_a_gcc_as_old_as_8(tmp_path):
    """It lacks a function that the noise of fixed steps uses. The same seed must give the same kicks."""
    script = """
        import polyrhythm
        from polyrhythm.flow.c.kernels import compiler

        found = polyrhythm.run("diffusion", "fitzhugh_nagumo", sigma=0.02, periods=2000)
        print(bool(compiler()), found.to_dict()["data_vars"])
    """
    old = "env cc -U__clang__ -U__GNUC__ -D__GNUC__=8 -D__builtin_convertvector=missing"
    found = python(tmp_path, script, CC=old)
    assert found.stdout.startswith("True") and found.stdout == python(tmp_path, script, CC="cc").stdout


@pytest.mark.parametrize(
    ("compiler", "cause"),
    [
        ("nowhere -O2", '"nowhere" was not found'),
        ("cc '", "no closing quotation"),
        (
            "sh -c 'echo Warning >&2; echo error: the licence has expired >&2; exit 1'",
            "fails: error: the licence",
        ),
        ("true", "no library"),
    ],
)
def test_a_fall_back_to_jax_is_a_warning_with_its_cause(tmp_path, compiler, cause):
    script = "from polyrhythm.flow.c.kernels import compiler\nassert not compiler()"
    said = python(tmp_path, script, CC=compiler).stderr
    assert cause in said and "JAX" in said and said.count("\n") == 1


@needs_auto
@pytest.mark.skipif(platform.machine() != "x86_64" or not shutil.which("gfortran"), reason="other processors")
def test_what_was_built_for_another_processor_or_is_damaged_is_built_again(tmp_path):
    for name in ("cc", "gfortran"):
        swap = (
            'for word; do shift; [ "$word" = -march=native ] && word=-march=$NODE; set -- "$@" "$word"; done'
        )
        wrapper(tmp_path, f'{swap}\nexec {shlex.quote(shutil.which(name))} "$@"', name)
    machine = {"PATH": f"{tmp_path / 'my bin'}{os.pathsep}{os.environ['PATH']}", "CC": "cc"}
    python(tmp_path, RATES + AND_AUTO, NODE="core2", **machine)
    first = kept(tmp_path, "-")
    assert (
        not python(tmp_path, RATES + AND_AUTO, NODE="core2", **machine).stderr
        and kept(tmp_path, "-") == first
    )

    whole = [path.stat().st_size for path in first]
    for path in first:
        os.truncate(path, 5000)
    assert "damaged" in python(tmp_path, RATES + AND_AUTO, NODE="core2", **machine).stderr
    assert [path.stat().st_size for path in first] == whole

    python(tmp_path, RATES + AND_AUTO, NODE="x86-64", **machine)
    assert len(kept(tmp_path, "-")) == 2 * len(first) == 10


@needs_auto
@pytest.mark.skipif(not shutil.which("gfortran"), reason="no gfortran to wrap")
def test_auto_refuses_equations_that_were_built_wrongly(tmp_path):
    spoil = "[ -f equations.f90 ] && sed -i.old 's/sin(/tanh(/' equations.f90"
    wrapper(tmp_path, f'{spoil}\nexec {shlex.quote(shutil.which("gfortran"))} "$@"', "gfortran")
    path = f"{tmp_path / 'my bin'}{os.pathsep}{os.environ['PATH']}"
    assert (
        "wrong equations: the rate of a" in python(tmp_path, RATES + AND_AUTO, fails=True, PATH=path).stderr
    )


@needs_auto
@pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")
def test_a_temporary_folder_may_be_on_nfs(tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    assert not python(tmp_path, ON_NFS + RATES + AND_AUTO, TMPDIR=str(temporary)).stderr
    assert {path.name[:4] for path in temporary.iterdir()} == {".nfs"}  # which go with the process


@needs_auto
def test_a_temporary_folder_need_hold_no_programs(tmp_path):
    (temporary := tmp_path / "tmp").mkdir()
    assert not python(
        tmp_path, RATES + AND_AUTO, with_disks("noexec", temporary), TMPDIR=str(temporary)
    ).stderr

    nowhere = with_disks("noexec", temporary, tmp_path / "kernels")
    script = RATES.replace("assert kernels.compiler() and", "assert") + AND_AUTO
    said = python(tmp_path, script, nowhere, fails=True, TMPDIR=str(temporary)).stderr.splitlines()
    assert all("noexec" in line and "Set TMPDIR" in line for line in (said[0], said[-1])) and "JAX" in said[0]

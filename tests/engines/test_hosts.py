"""A run across three hosts. Each is a network namespace, and MPI may use nothing but TCP."""

import json
import os
import shutil
import subprocess

import pytest
from engines.test_mpi import SMALL, same_run
from helpers import BIN, ENV, command

ADDRESSES = [f"10.213.0.{k}" for k in (1, 2, 3)]
ONLY_TCP = {"MPIR_CVAR_NOLOCAL": "1", "UCX_TLS": "tcp,self", "FI_PROVIDER": "tcp"}


def ip(line):
    return subprocess.run(["ip", *line.split()], capture_output=True, text=True, check=True).stdout


@pytest.fixture
def prefix():
    """Of the namespaces' names. A fourth holds the switch, so the machine's own is untouched."""
    prefix, made = f"distsel-{os.getpid()}-", []
    try:
        for name in ("switch", *ADDRESSES):
            ip(f"netns add {prefix}{name}")
            made.append(prefix + name)
        ip(f"-n {made[0]} link add switch up type bridge")
        for k, (host, address) in enumerate(zip(made[1:], ADDRESSES, strict=True)):
            ip(f"-n {made[0]} link add port{k} up master switch type veth peer eth0 netns {host}")
            ip(f"-n {host} address add {address}/24 dev eth0")
            ip(f"-n {host} link set eth0 up")
            ip(f"-n {host} link set lo up")
    except (OSError, subprocess.CalledProcessError):
        pytest.skip("network namespaces cannot be made here")
    else:
        yield prefix
    finally:
        for name in made:
            ip(f"netns delete {name}")


@pytest.mark.parametrize("method", ["proximal", "auction"])
def test_three_hosts_give_the_plan_of_one_process(call, prefix, tmp_path, method):
    login = tmp_path / "login"  # in place of ssh
    enter = f"{shutil.which('ip')} netns exec {prefix}$host"
    login.write_text(f'#!/bin/sh\nhost=$1; shift\nexec {enter} sh -c "$*"\n')
    login.chmod(0o755)
    arguments = f"{SMALL} --method {method} --challenges 0 --no-reference --json".split()
    launcher = f"-n 3 -hosts {','.join(ADDRESSES)} -iface eth0 -launcher rsh -launcher-exec".split()
    done = subprocess.run(
        [
            "ip",
            "netns",
            "exec",
            prefix + ADDRESSES[0],
            BIN / "mpirun",
            *launcher,
            login,
            *command(*arguments),
        ],
        capture_output=True,
        text=True,
        timeout=130,
        env=ENV | ONLY_TCP | {"MPIEXEC_TIMEOUT": "120"},
    )
    assert done.returncode == 0, done.stderr
    spread = json.loads(done.stdout)
    assert spread["verified"]
    same_run(json.loads(call(*arguments)[1]), spread)
    for address in ADDRESSES:  # every round crossed every host's cable
        (cable,) = json.loads(ip(f"-n {prefix}{address} -json -statistics link show eth0"))
        assert cable["stats64"]["tx"]["packets"] > spread["rounds"]

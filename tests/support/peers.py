"""Other programs and public data. A test that needs one that is absent is skipped, and says why."""

import shutil
import subprocess

import grass_peer
import numpy as np
import pytest
from checkout import DATA


def data_file(name):
    if not (DATA / name).exists():
        pytest.skip(f"the public data set {name} is absent; see docs/reference/data.md")
    return DATA / name


def table(name, **options):
    return np.loadtxt(data_file(name), delimiter=",", skiprows=1, **options)


def v_surf_rst(*arguments, **options):
    if not shutil.which("grass"):
        pytest.skip("GRASS is not installed; 'make peers' installs it")
    return grass_peer.v_surf_rst(*arguments, **options)[0]


def gmt(command, rows, folder):
    """Feed the rows to a GMT module, and return the table that it prints."""
    if not shutil.which("gmt"):
        pytest.skip("GMT is not installed; 'make peers' installs it")
    text = "\n".join(" ".join(repr(float(number)) for number in row) for row in rows) + "\n"
    words = ["gmt", *command.split(), "--FORMAT_FLOAT_OUT=%.15g"]
    done = subprocess.run(words, input=text, cwd=folder, capture_output=True, text=True, check=True)
    return np.array([line.split() for line in done.stdout.splitlines()], float)


def gmt_greenspline(options, rows, at, folder):
    # GMT 6.4 wants as many columns of the output's positions as of the data.
    np.savetxt(folder / "at", np.c_[at, np.zeros(len(at))])
    return gmt(f"greenspline {options} -Nat", rows, folder)[:, -1]

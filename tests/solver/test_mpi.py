import subprocess
import sys

import pytest

from solver import mpi


@pytest.mark.parametrize(
    ("variables", "launched"),
    [
        ({"PMI_RANK": "0", "PMI_SIZE": "2"}, True),
        ({"OMPI_COMM_WORLD_RANK": "3"}, True),
        ({"PMIX_RANK": "0"}, True),
        ({"SLURM_STEP_NUM_TASKS": "8"}, True),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, False),  # a batch script, outside srun
        ({"PMI_RANK": ""}, False),
    ],
)
def test_a_launcher_shows_in_the_environment(monkeypatch, variables, launched):
    for name, value in variables.items():
        monkeypatch.setenv(name, value)
    assert mpi.launched() is launched


def test_mpi_is_not_loaded_without_a_launcher():
    code = "import sys, solver.mpi as mpi; sys.exit(mpi.world() or 'mpi4py' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0

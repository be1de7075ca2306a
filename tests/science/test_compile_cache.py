import subprocess
import sys

from support.processes import environment, run

SCRIPT = "import fapar_products as p; print(f\"{p.glass(3, 0.7, 30)['fapar_glass_black_sky']:.4f}\")"


def test_several_processes_can_start_on_a_cold_cache(tmp_path):
    options = {"env": environment(NUMBA_CACHE_DIR=str(tmp_path)), "stdout": subprocess.PIPE, "text": True}
    cold = [subprocess.Popen([sys.executable, "-c", SCRIPT], **options) for _ in range(3)]
    assert [process.communicate()[0] for process in cold] == ["0.6791\n"] * 3
    warm = run([sys.executable, "-c", SCRIPT], env=options["env"] | {"NUMBA_DEBUG_CACHE": "1"})
    assert "data loaded" in warm.stdout
    assert "data saved" not in warm.stdout


def test_kernels_run_when_no_cache_can_be_written():
    # File modes do not bind root, so refuse as a read-only filesystem would.
    read_only = (
        "import tempfile\n"
        "def refuse(*a, **k): raise OSError(30, 'Read-only file system')\n"
        "tempfile.TemporaryFile = refuse\n"
    )
    result = run([sys.executable, "-c", read_only + SCRIPT], env=environment(NUMBA_DEBUG_CACHE="1"))
    assert result.stdout == "0.6791\n"

"""docker-compose.yml without a Docker engine: the file is validated, and its commands run as processes."""

import shutil
from contextlib import ExitStack

import pytest
import yaml

from support.checks import wait_until
from support.processes import REPOSITORY, environment, free_port, is_listening, listening_addresses, run, running

pytestmark = pytest.mark.skipif(not shutil.which("docker-compose"), reason="docker-compose is not installed")


def services(env):
    result = run(["docker-compose", "--profile", "submit", "config"], env=env, cwd=REPOSITORY)
    assert result.returncode == 0, result.stderr
    return yaml.safe_load(result.stdout)["services"]


def test_services_are_not_root_and_publish_on_loopback():
    defined = services(environment())
    assert {service["user"] for service in defined.values()} == {"1000:1000"}
    (port,) = (port for service in defined.values() for port in service.get("ports", []))
    assert "127.0.0.1" in str(port)


def test_the_commands_make_the_cube(job, tmp_path):
    port = free_port()
    env = environment(
        FAPAR_SCHEDULER_HOST="127.0.0.1", FAPAR_PORT=str(port), FAPAR_INTERFACE="lo", FAPAR_RECIPE=job.file
    )
    commands = {name: service["command"] for name, service in services(env).items()}
    with ExitStack() as stack:
        names = ("scheduler", "worker", "worker")
        processes = [stack.enter_context(running(commands[name], env=env, cwd=tmp_path)) for name in names]
        wait_until(lambda: is_listening(port))
        result = run(commands["submit"], env=env)
        assert result.returncode == 0, result.stderr
        assert set().union(*map(listening_addresses, processes)) == {"127.0.0.1"}
    job.assert_as_clean_run()

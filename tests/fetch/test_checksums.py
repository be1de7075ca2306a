import hashlib
import random
import shutil
import struct
import subprocess
import zlib
from xml.etree import ElementTree

import pytest


@pytest.fixture
def check(tmp_path):
    """Assert that a checksum takes this content, and refuses it with one bit changed."""
    from fapar.fetch.checksums import Checksum

    def call(algorithm, value, content):
        checksum, path = Checksum(algorithm, str(value)), tmp_path / "checked"
        assert checksum.is_known
        path.write_bytes(content)
        assert checksum.matches(path)
        path.write_bytes(content[:-1] + bytes([content[-1] ^ 1]))
        assert not checksum.matches(path)

    return call


@pytest.fixture(params=[1, 256, 2**20 + 3], ids="{} bytes".format)
def content(request):
    return random.Random(request.param).randbytes(request.param)


@pytest.mark.parametrize(("algorithm", "command"), [("POSIX", "cksum"), ("BSD checksum", "sum -r"), ("SYSV", "sum -s")])
def test_against_the_systems_tools(check, content, algorithm, command):
    arguments = command.split()
    if not shutil.which(arguments[0]) or (done := subprocess.run(arguments, input=content, capture_output=True)).stderr:
        pytest.skip(f"no {command}")
    check(algorithm, done.stdout.split()[0].decode(), content)


@pytest.mark.parametrize(("algorithm", "code"), [("Fletcher-32", "<H"), ("Fletcher-64", "<I")])
def test_fletcher_against_its_definition(check, content, algorithm, code):
    size, low, high = struct.calcsize(code), 0, 0
    for (word,) in struct.iter_unpack(code, content + bytes(-len(content) % size)):
        low = (low + word) % (256**size - 1)
        high = (high + low) % (256**size - 1)
    check(algorithm, high * 256**size + low, content)


def test_digests(check, content):
    check("Adler-32", f"{zlib.adler32(content):08X}", content)
    check("SHA-2", hashlib.sha384(content).hexdigest(), content)
    for algorithm in ("MD5", "SHA-1", "SHA-256", "SHA256", "SHA-384", "SHA-512"):
        check(algorithm, hashlib.new(algorithm.replace("-", ""), content).hexdigest().upper(), content)


def test_sm3_on_its_standards_example(check):
    if "sm3" not in hashlib.algorithms_available:
        pytest.skip("this OpenSSL has no SM3")
    check("SM3", "66c7f0f462eeedd9d1f2d46bdc10e4e24167c4875cf2f7a2297da02b8f4ba8e0", b"abc")


def test_a_real_granule_against_nasas_own_record(check, data):
    granule = data / "granules" / "MCD12Q1.A2001001.h00v08.006.2018142182903.hdf"
    record = ElementTree.parse(f"{granule}.xml")
    check(record.findtext(".//ChecksumType"), record.findtext(".//Checksum"), granule.read_bytes())


def test_an_unknown_kind_is_said_and_does_not_stop_the_download(nasa, fetch, files):
    details = {"Name": "Not provided", "Checksum": {"Algorithm": "Future-9", "Value": "1"}}
    names = nasa.publish("MCD15A2H", 2017, [1], details=details)
    assert "1 with no checksum in the catalogue that can be checked" in fetch().out
    assert files() == names

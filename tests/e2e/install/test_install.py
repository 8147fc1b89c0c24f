"""make install and make deb from a fresh clone: the files, the manuals, and the service."""
import json
import os
import re
import shutil
import time
from pathlib import Path

import pytest

from helpers import kerberos_wire as krb
from helpers.installed import Service, Unit, private_system
from helpers.unprivileged import as_nobody, nobodys_folder
from lab.system import BUILD, REPOSITORY, SMBREPLAY, SMBTOP, SMBTRACE, run
from lab.workloads import named as workloads

CONFIG = "/etc/smbtrace/smbtrace.conf"
STATE = "/var/lib/smbtrace"
MAINTAINER = ["DEBFULLNAME=Package test", "DEBEMAIL=test@example.org"]
ALL_COMPLETIONS = "\x1b*"  # readline's insert-completions


def make(clone, *words):
    return ["env", "-u", "MAKEFLAGS", "-u", "BUILD", *MAINTAINER, "DPKG_DEB_COMPRESSOR_LEVEL=1",
            "make", "-C", clone, *words]


@pytest.fixture(scope="module")
def clone(smbtrace, smbtop):
    """A clone of the working tree. Its sources are the same, so it gets what was built."""
    with nobodys_folder() as folder:
        folder.chmod(0o755)
        origin, clone = folder / "origin.git", folder / "clone"
        git = ["git", f"--git-dir={origin}", f"--work-tree={REPOSITORY}", "-C", REPOSITORY,
               "-c", "user.name=test", "-c", "user.email=test@example.org"]
        run("git", "init", "--bare", origin)
        run(*git, "add", "--all")
        run(*git, "commit", "--no-gpg-sign", "--message=Snapshot")
        run("git", "clone", origin.as_uri(), clone)
        for part in ("bpf", "generated", "release"):
            shutil.copytree(BUILD / part, clone / "build" / part,
                            ignore=shutil.ignore_patterns("*.d"))
        for program in (smbtrace, smbtop, SMBREPLAY):
            shutil.copy(program, clone / "build")
        now = time.time()
        for path in (clone / "build").rglob("*"):
            os.utime(path, (now, now))
        run("chown", "--recursive", f"--reference={folder}", clone)
        run(*as_nobody(*make(clone, "installable")))
        yield clone


@pytest.fixture(scope="module")
def staged(clone, tmp_path_factory):
    root = tmp_path_factory.mktemp("staged")
    run(*make(clone, "install", f"DESTDIR={root}", "PREFIX=/usr"))
    return root


@pytest.fixture(scope="module")
def packages(clone):
    run(*as_nobody(*make(clone, "deb")))
    return {built.name.partition("_")[0]: shutil.move(built, clone.parent)
            for built in list((clone / "build").glob("*.deb"))}


@pytest.fixture(scope="module")
def package(packages):
    return packages["smbtrace"]


@pytest.fixture(scope="module")
def options():
    """Each command as it is typed, with the options in its help."""
    listed = run(SMBTRACE, "--help").stdout.split("Commands:\n")[1].split("\n\n")[0]
    helps = {f"smbtrace {name}": run(SMBTRACE, name, "--help").stdout
             for name in re.findall(r"^  (\w+)", listed, re.MULTILINE)}
    helps |= {program.name: run(program, "--help").stdout for program in (SMBTOP, SMBREPLAY)}
    found = {command: re.findall(r"^  (?:-\w,|   ) (--[\w-]+)", text, re.MULTILINE)
             for command, text in helps.items()}
    assert {"--interface", "--no-trace", "--help"} < set(found["smbtrace capture"])
    return found


def files_under(root):
    return {str(path.relative_to(root)) for path in root.rglob("*") if not path.is_dir()}


def test_install_and_uninstall(clone, tmp_path):
    root = tmp_path / "with space"
    places = [f"DESTDIR={root}", "PREFIX=/opt/smb"]
    run(*make(clone, "install", *places))
    examples = {f"share/doc/smbtrace/examples/{name}" for name in ("alerts.yml", "grafana.json")}
    assert files_under(root / "opt/smb") > examples | {
        "bin/smbtrace", "bin/smbtop", "bin/smbreplay", "etc/smbtrace/smbtrace.conf",
        "share/doc/smbtrace/deploy.md"}
    unit = Unit((root / "opt/smb/lib/systemd/system/smbtrace.service").read_text())
    assert unit["ExecStart"] == f"/opt/smb/bin/smbtrace capture --config /opt/smb{CONFIG}"
    run(*make(clone, "uninstall", *places))
    assert files_under(root) == set()


def test_a_changed_configuration_stays(clone, tmp_path):
    run(*make(clone, "install", f"DESTDIR={tmp_path}"))
    config = tmp_path / CONFIG[1:]
    config.write_text("interface = eth7\n")
    for target in ("install", "uninstall"):
        assert f"Kept your {config}" in run(*make(clone, target, f"DESTDIR={tmp_path}")).stderr
        assert config.read_text() == "interface = eth7\n"
    assert files_under(tmp_path) == {CONFIG[1:]}


@pytest.mark.parametrize("prefix", ["relative", "/with space"])
def test_a_prefix_that_the_unit_cannot_hold_is_refused(clone, tmp_path, prefix):
    result = run(*make(clone, "install", f"DESTDIR={tmp_path}/", f"PREFIX={prefix}"), check=False)
    assert result.returncode and "must be absolute" in result.stderr
    assert files_under(tmp_path) == set()


def manual(staged, program):
    """The page's sections and subsections, by their headings."""
    page = run("env", "LC_ALL=C.UTF-8", "MANWIDTH=80", "man", "--warnings=w", "--local-file",
               staged / f"usr/share/man/man1/{program}.1")
    assert page.stderr == ""
    assert not re.search(r"@[A-Za-z]+@|^ *@", page.stdout, re.MULTILINE)
    parts = re.split(r"^(?:   )?(\S.*)\n", page.stdout, flags=re.MULTILINE)
    return dict(zip(parts[1::2], parts[2::2]))


def test_the_manuals_have_every_command_option_and_field(staged, options, recording):
    pages = {program: manual(staged, program) for program in ("smbtrace", "smbtop", "smbreplay")}
    smbtrace, smbtop, smbreplay = pages.values()
    for command, names in options.items():
        section = pages[command]["OPTIONS"] if command in pages else smbtrace[command]
        assert re.findall(r"^ {7}(?:-\w, )?(--[\w-]+)(?: [^a-z\s]\S*|  |$| [A-Z])", section,
                          re.MULTILINE)[-len(names):] == names
    record = json.loads(run(SMBTRACE, "export", recording).stdout.partition("\n")[0])
    fields = re.findall(r"^ {7}(\w+) \(", smbtrace["FIELDS"], re.MULTILINE)
    assert fields == [name for name in record if name != "key_id"]
    assert r"smbtrace hash user 'EXAMPLE\backup'" in smbtrace["EXAMPLES"]
    assert {"Enter", "Esc", "/", "q"} < set(re.split(r"[,\s]+", smbtop["KEYS"]))
    for page in (smbtrace, smbtop):
        assert {"OVERHEAD", "FILES", "EXIT STATUS", "EXAMPLES"} < set(page)
    assert "nfs://HOST" in smbreplay["TARGETS"] and "smbreplay " in smbreplay["EXAMPLES"]


def complete(staged, folder, line):
    """Types the line into a real Bash, and returns the words that then stand at its end."""
    script = staged / "usr/share/bash-completion/completions" / line.split()[0]
    shell = run("env", f"--chdir={folder}", "INPUTRC=/dev/null", "HISTFILE=", "TERM=dumb",
                "setsid", "--wait", "bash", "--noprofile", "--rcfile", script, "-i",
                stdin=f"{line}{ALL_COMPLETIONS}\x01echo \n")
    return set(shell.stdout.split()[line.count(" "):])


def test_completion_has_every_command_and_option(staged, options, tmp_path):
    commands = {command.split()[1] for command in options if " " in command}
    assert complete(staged, tmp_path, "smbtrace help ") == commands
    assert complete(staged, tmp_path, "smbtrace ") > commands
    for command, names in options.items():
        assert complete(staged, tmp_path, f"{command} --") == set(names)


@pytest.mark.parametrize("line, words", [
    ("smbtrace capture --engine ", "auto xdp socket pcap"),
    ("smbtrace capture --engine=x", "--engine=xdp"),
    ("smbtrace export --format cs", "csv"),
    ("smbtrace export --reveal users,s", "users,servers users,shares"),
    ("smbtrace export --by ", "sensor"),
    ("smbtrace hash s", "server share"),
    ("smbtrace hash share o", "o"),
    ("smbtrace capture --window o", "o"),
    ("smbtrace capture --out o", "old"),
    ("smbtrace capture -r o", "office.pcap old"),
    ("smbtrace capture -r a.pcap of", "office.pcap"),
    ("smbtrace export --errors of", "office.pcap"),
    ("smbtop --socket of", "office.pcap"),
    ("smbreplay --credentials of", "office.pcap"),
    ("smbreplay --to o", "old"),
])
def test_completion_of_values(staged, tmp_path, line, words):
    (tmp_path / "office.pcap").touch()
    (tmp_path / "old").mkdir()
    assert {word.rstrip("/") for word in complete(staged, tmp_path, line)} == set(words.split())


@pytest.mark.parametrize("line", ["smbtrace capture -i ", "smbtrace doctor "])
def test_completion_of_interfaces(staged, tmp_path, line):
    links = json.loads(run("ip", "-json", "link").stdout)
    assert complete(staged, tmp_path, line) == {link["ifname"] for link in links}


def test_the_package_describes_itself(package):
    def field(name):
        return run("dpkg-deb", "--field", package, name).stdout.strip()

    assert run(SMBTRACE, "--version").stdout.split() == [field("Package"), field("Version")]
    assert field("Maintainer") == "Package test <test@example.org>"
    assert re.search(r"libbpf1 \(>= .*libc6 \(>= .*libncursesw6.*sysusers", field("Depends"))
    # dpkg-shlibdeps cannot see the libraries that are opened at run time.
    opened = set(re.findall(r'\.package = "(.+?)"', "".join(
        path.read_text() for path in REPOSITORY.glob("user/**/*.c")
        if not path.is_relative_to(REPOSITORY / "user/replay"))))
    assert "libpcap0.8" in opened and opened <= set(re.split("[, ]+", field("Depends")))
    listing = run("dpkg-deb", "--contents", package).stdout.splitlines()
    assert {line.split()[1] for line in listing} == {"root/root"}


def test_without_a_git_identity_the_account_is_the_maintainer(clone):
    with nobodys_folder() as folder:
        run(*as_nobody("env", "-i", f"--chdir={clone}", "PATH=/usr/bin", "GIT_CONFIG_NOSYSTEM=1",
                       "BUILD=build", "VERSION=1", "DPKG_DEB_COMPRESSOR_LEVEL=1",
                       "tools/package/make-deb", "smbreplay", folder))
        maintainer = run("dpkg-deb", "--field", *folder.glob("*.deb"), "Maintainer").stdout
    account = run(*as_nobody("id", "--user", "--name")).stdout.strip()
    assert maintainer == f"{account} <{account}@{os.uname().nodename}>\n"


def test_only_the_replayer_s_package_needs_client_libraries(packages):
    needs, files = {}, {}
    for name, path in packages.items():
        needs[name] = set(re.split(r"[,\s]+", run("dpkg-deb", "--field", path, "Depends").stdout))
        listing = run("dpkg-deb", "--contents", path).stdout.splitlines()
        files[name] = {line.split()[5] for line in listing if line.startswith("-")}
    assert {"libkrb5-3", "libseccomp2", "libssl3"} <= needs["smbreplay"]  # for --keytab
    assert {"libsmbclient", "libnfs13"} <= needs["smbreplay"] - needs["smbtrace"]
    assert {"./usr/bin/smbreplay", "./usr/share/man/man1/smbreplay.1.gz",
            "./usr/share/bash-completion/completions/smbreplay",
            "./usr/share/doc/smbreplay/replay.md"} < files["smbreplay"]
    assert files["smbreplay"] & files["smbtrace"] == set()


@pytest.fixture
def system(tmp_path_factory):
    with private_system(tmp_path_factory.mktemp("layers")) as running:
        yield running


def assert_access_is_for_the_group(system, prefix):
    member = ["setpriv", "--reuid=nobody", "--regid=nogroup", "--groups=smbtrace"]
    view = [f"{prefix}/bin/smbtop", "--batch", "--count=1"]
    assert system.run(*member, *view).stdout
    assert system.run(*as_nobody("timeout", "5", *view), check=False).returncode == 1
    assert "denied" in system.run(*member, "cat", f"{STATE}/key", check=False).stderr
    return member


def assert_service_captures(system, lab, prefix, folder, engine):
    namespace, interface = (lab.tap, "tap0") if engine == "xdp" else (lab.server, "eth0")
    unit_path = f"{prefix}/lib/systemd/system/smbtrace.service"
    verified = system.run("systemd-analyze", "verify", unit_path)
    assert "smbtrace" not in verified.stdout + verified.stderr
    unit = Unit(system.read(unit_path))
    service = Service(system, unit, namespace, folder)
    assert service.run_to_end().returncode == int(unit["RestartPreventExitStatus"])

    for line in (f"interface = {interface}", f"engine = {engine}", "keep = 30d",
                 "metrics = 127.0.0.1:9445"):
        system.append(CONFIG, line)
    has_keytab = engine == "socket"
    if has_keytab:
        (folder / "keytab").write_bytes(krb.keytab(krb.keytab_entry(krb.key_of("server"))))
        system.run("install", "-D", "-m600", folder / "keytab", "/etc/credstore/smbtrace.keytab")
    with nobodys_folder() as sockets:
        sockets.chmod(0o755)
        with service.running(sockets / "notify") as pid:
            workloads.small_files(lab, files=20)
            expected = lab.server_counts()
            member = assert_access_is_for_the_group(system, prefix)
            page = namespace.run("bash", "-c", "exec 3<>/dev/tcp/127.0.0.1/9445; "
                                 r"printf 'GET /metrics HTTP/1.0\r\n\r\n' >&3; cat <&3")
            assert "smbtrace_" in page.stdout
            assert re.search(r"CapPrm:\s+0+\n", Path(f"/proc/{pid}/status").read_text())

    program = f"{prefix}/bin/smbtrace"
    export = [program, "export", f"{STATE}/archive", "--cmd=create"]
    exported = system.run(*member, *export).stdout
    assert system.run(*export, "--client=192.0.2.11", f"--key={STATE}/key").stdout == exported
    ops = [json.loads(line) for line in exported.splitlines()]
    assert len(ops) == expected["smb2 CREATE"] >= 20
    token = system.run(program, "hash", "client", "192.0.2.11", f"--key={STATE}/key").stdout
    assert {op["client"] for op in ops} == {token.strip()}

    calls = service.calls_made()
    names = set(re.findall(r"^\d+ +(\w+)\(", calls, re.MULTILINE))
    assert {"capset", "fsync"} < names and (engine == "pcap" or "bpf" in names)
    assert ("seccomp" in names) == has_keytab and "keytab" not in service.log.read_text()
    assert names - unit.allowed_calls() == set()
    families = set(re.findall(r" socket(?:pair)?\((\w+)", calls))
    assert {"AF_UNIX"} < families <= set(unit["RestrictAddressFamilies"].split())
    assert not re.search(r"PROT_WRITE\|PROT_EXEC|mprotect\(.*PROT_EXEC", calls)


def test_the_package_captures_and_leaves_its_archive(package, clone, system, lab, tmp_path):
    dpkg = ["dpkg", "--no-triggers"]
    system.hide(clone)
    system.hide(REPOSITORY)
    system.run(*dpkg, "--install", package)
    assert not system.has("/etc/systemd/system/multi-user.target.wants/smbtrace.service")
    assert_service_captures(system, lab, "/usr", tmp_path, "xdp")

    system.run(*dpkg, "--install", package)
    system.run(*dpkg, "--remove", "smbtrace")
    assert "interface = tap0" in system.read(CONFIG)
    assert f"kept the archive and the key in {STATE}" in system.run(
        *dpkg, "--purge", "smbtrace").stdout
    assert not system.has(CONFIG) and not system.has("/usr/bin/smbtrace")
    assert system.has(f"{STATE}/key") and system.has(f"{STATE}/archive/trace")


@pytest.mark.parametrize("engine", ["socket", "pcap"])
def test_an_install_from_a_clone_captures(clone, system, lab, tmp_path, engine):
    system.run(*make(clone, "install"))
    system.run("systemd-sysusers", "smbtrace.conf")
    system.hide(clone)
    system.hide(REPOSITORY)
    assert_service_captures(system, lab, "/usr/local", tmp_path, engine)

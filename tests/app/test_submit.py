"""What `submit` does before SLURM is involved. tests/slurm runs its scripts."""

import subprocess

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gridhedge.cli import main
from gridhedge.hpc import batch
from gridhedge.hpc.site import Site
from support.processes import TINY


@pytest.fixture
def submit(tmp_path, monkeypatch, capsys):
    monkeypatch.setenv("XDG_CONFIG_HOME", str(tmp_path))
    monkeypatch.delenv("GRIDHEDGE_SITE", raising=False)
    (tmp_path / "gridhedge").mkdir()

    def dry_run(*options, site="", study=TINY):
        (tmp_path / "gridhedge" / "site.toml").write_text(site)
        usual = ["--out", str(tmp_path / "out"), "--ranks", "8", "--time", "1-02:00:00", "--dry-run"]
        exit_status = main(["submit", str(study), *usual, *options])
        assert not (tmp_path / "out").exists()
        return exit_status, *capsys.readouterr()

    return dry_run


def test_the_script_joins_the_site_file_and_the_options(submit):
    site = 'partition = "short"\naccount = "grid"\nmodules = ["mpich/4"]\nsbatch = ["--qos=long"]'
    options = ["--partition", "big", "--memory", "2G", "--nodes", "2", "--sbatch=--exclusive", "--gap", "1e-4"]
    exit_status, script, _ = submit(*options, site=site)
    assert exit_status == 0
    directives = {line.removeprefix("#SBATCH --") for line in script.splitlines() if line.startswith("#SBATCH")}
    assert directives >= {"time=26:00:00", "ntasks=8", "nodes=2", "mem-per-cpu=2G", "partition=big", "account=grid"}
    assert directives >= {"qos=long", "exclusive", "signal=B:USR1@300", "requeue"}
    assert "module load mpich/4" in script
    assert "--gap=0.0001" in script
    subprocess.run(["bash", "-n"], input=script, text=True, check=True)


@pytest.mark.parametrize(
    ("options", "site", "message"),
    [
        (["--time", "90"], "", "HH:MM:SS"),
        (["--time", "00:00:00"], "", "above zero"),
        (["--partition", "a\necho"], "", "--partition has"),
        (["--sbatch=--qos=a\necho"], "", "one line"),
        (["--memory", "2"], "", "such as 2G"),
        (["--nodes", "9"], "", "9 nodes cannot share 8 ranks"),
        (["--time", "00:01:00", "--warning", "60"], "", "no time to work"),
        (["--site", "missing.toml"], "", "cannot be read"),
        ([], 'partiton = "a"', "Did you mean partition?"),
        ([], 'modules = "mpich"', "must be a list"),
        ([], "partition = a", "not valid TOML"),
    ],
)
def test_a_bad_request_says_what_to_mend(submit, options, site, message):
    exit_status, script, errors = submit(*options, site=site)
    assert (exit_status, script) == (2, "")
    assert message in errors


def test_a_faulty_study_is_found_before_it_is_queued(submit, tmp_path):
    exit_status, _, errors = submit(study=tmp_path)
    assert exit_status == 2
    assert "study.toml" in errors


@settings(max_examples=25)
@given(
    st.lists(st.sampled_from([*"'\"\\$`;%*\n a", "$(echo no)", "@START@", "\n#SBATCH -p "]), min_size=1).map("".join)
)
def test_names_and_paths_stay_text(name):
    script = batch.script(batch.Batch(name, 1, 600, [batch.Task(name, [name])]), Site())
    header = script[: script.index("\nwarned=")]
    assert all(line.startswith("#") for line in header.splitlines())
    assert header.count("\n#SBATCH") == 8
    assignments = script[script.index("\nout=") : script.index("\nrequeues=")]
    shown = subprocess.check_output(["bash", "-c", assignments + 'printf "%s\\0" "${solve[@]}"'], text=True)
    assert shown.split("\0") == [name, "--out", name, ""]

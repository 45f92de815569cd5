import os
import sys
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import numpy as np
import pytest

from zoro.evaluation.external.inputs import Inputs
from zoro.evaluation.external.parameters import Parameters
from zoro.evaluation.external.program import Archive, Program, ProgramError
from zoro.evaluation.external.readings import ValueReading

pytestmark = pytest.mark.skipif(os.name != "posix", reason="The programs are shell scripts.")

X = np.array([0.1 + 0.2, -1e-300])


@pytest.fixture(autouse=True)
def _stand_in_a_folder(tmp_path, monkeypatch):
    (tmp_path / "my study").mkdir()
    monkeypatch.chdir(tmp_path / "my study")


def write(name, text):
    Path(name).parent.mkdir(exist_ok=True)
    Path(name).write_bytes(text.encode())
    Path(name).chmod(0o755)


def program(*command, archive=None, **inputs):
    parameters = Parameters(["a", "b"], *np.zeros((4, 2)))
    reading = ValueReading(inputs.get("outputs", ()))
    return Program(parameters, Inputs(command, ["a", "b"], **inputs), reading, archive=archive)


def script(text, *arguments, **options):
    write("sim", f"#!/bin/sh\n{text}\n")
    return program("./sim", *arguments, **options)


def test_the_last_argument_is_a_file_with_exact_coordinates():
    assert script('read a b < "$1"; echo $a')(X) == X[0]
    assert script('read a b < "$1"; echo $b')(X) == X[1]


def test_programs_and_files_are_found_from_where_the_user_stands(monkeypatch):
    write("bin/sim", '#!/bin/sh\ncat "${1#--data=}"\n')
    write("the data.txt", "2.5")
    write("sim.py", "import helper")
    write("helper.py", "print(2.5)")
    monkeypatch.setenv("PATH", f"bin{os.pathsep}{os.environ['PATH']}")
    programs = [
        program("bin/sim", "the data.txt"),
        program("sim", "--data=the data.txt"),
        program(sys.executable, "sim.py"),
    ]
    monkeypatch.chdir("..")
    assert [run(X) for run in programs] == [2.5] * 3


def test_no_shell_is_involved():
    assert script("[ \"$1\" = '$(echo 1); *' ] && echo 3", "$(echo 1); *")(X) == 3


@pytest.mark.parametrize(
    ("name", "message"),
    [("absent", "not found"), ("sim", r"Write \./sim"), ("./data", "not executable")],
)
def test_a_program_that_cannot_start_is_refused(name, message):
    script("")
    Path("data").touch()
    with pytest.raises(ValueError, match=message):
        program(name)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("echo 1; seq 500 >&2; echo no mesh >&2; exit 3", "status 3.*sim.*500.*no mesh"),
        ("echo hello", "status 0, but gave no line.*sim.*hello"),
        ("echo no licence; echo bye >&2; exit 3", "a=0.30000000000000004 b=-1e-300.*licence.*bye"),
        ("echo 1; kill -9 $$", "signal 9"),
        ("yes", "limit of 64 MB"),
        ("yes >&2", "limit of 64 MB"),
    ],
)
def test_a_failure_shows_the_command_its_status_and_its_last_words(text, message):
    with pytest.raises(ProgramError, match=f"(?s){message}") as caught:
        script(text)(X)
    assert len(str(caught.value)) < 2000


def test_runs_at_once_have_private_folders_without_stale_output():
    write("case/out.txt", "99")
    text = '[ ! -e "$1" ] && cut -d" " -f1 "$2" > "$1" && sleep 0.1'
    files = {"copies": [Path("case")], "outputs": [Path("case/out.txt")]}
    with ThreadPoolExecutor(4) as pool:
        values = pool.map(script(text, "case/out.txt", **files), np.arange(8.0).reshape(4, 2))
    assert list(values) == [0, 2, 4, 6]
    with pytest.raises(ProgramError, match=r"wrote no file case/out\.txt"):
        script("echo 1", **files)(X)
    assert Path("case/out.txt").read_text() == "99"


def test_an_output_file_is_capped_and_private():
    with pytest.raises(ProgramError, match="limit of 64 MB"):
        script("dd if=/dev/null of=out bs=1048576 seek=65", outputs=[Path("out")])(X)
    with pytest.raises(ValueError, match="relative"):
        script("", outputs=[Path("../out")])


@pytest.mark.parametrize("only_failed", [True, False])
def test_a_kept_run_has_its_files_and_both_streams(only_failed):
    archive = Archive(Path("kept").absolute(), only_failed)
    run = script('echo why > log; echo 1; echo 2 >&2; grep -q 0.3 "$1"', archive=archive)
    assert run(X, 6) == 1
    for folder in ("run-00007", "run-00007-2"):  # An earlier one is never replaced.
        with pytest.raises(ProgramError, match=f"folder: .*kept/{folder}\n"):
            run(np.ones(2), 7)
    assert Path("kept/run-00006").exists() != only_failed
    assert {file.name: file.read_text() for file in Path("kept/run-00007").iterdir()} == {
        "log": "why\n",
        "zoro-point.txt": "1.0 1.0\n",
        "zoro-stdout.txt": "1\n",
        "zoro-stderr.txt": "2\n",
    }


def test_the_report_of_a_long_point_has_what_moved_most():
    names = [f"k{index}" for index in range(5000)]
    parameters, x = Parameters(names, *np.ones((4, 5000))), np.ones(5000)
    x[4321] = 2
    with pytest.raises(ProgramError, match=r"k4321=2\.0 and 4,9\d\d more") as caught:
        Program(parameters, Inputs(["false"], names), ValueReading())(x)
    assert len(str(caught.value)) < 600


@pytest.mark.parametrize(
    ("template", "argument"),
    [("in/deck.tpl", "in/deck"), ("in/deck.tpl", "in/deck.tpl"), ("in/deck.tpl=INPUT", "INPUT")],
)
def test_a_template_is_filled_and_otherwise_kept_to_the_byte(template, argument):
    write("in/deck.tpl", "é {x} {{a}}\r\n{{ b }}")
    write("in/deck", "stale")
    write("expected", "é {x} 0.30000000000000004\r\n-1.0e-300")
    text = 'cmp "$1" expected && echo $#'
    assert script(text, argument, templates=[template], copies=[Path("expected")])(X) == 1


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_a_template_keeps_its_encoding(encoding, tmp_path):
    Path("deck").write_bytes("# réglage\r\nµ = {{µ}}".encode(encoding))
    Inputs(["true"], ["µ"], ["deck"]).prepare(tmp_path, np.array([1.5]))
    assert (tmp_path / "deck").read_bytes() == "# réglage\r\nµ = 1.5".encode(encoding)


@pytest.mark.parametrize(
    ("text", "filled"),
    [
        ("|{{a:10.4f}}|{{b:9.2E}}|", "|    3.1416|-1.23E-07|"),
        ("|{{a   }}|{{b     }}|", "|3.141593|-1.2346e-7|"),
        ("|{{a:4}}|{{   b}}|", "|3.14|-1.23e-7|"),
        ("{{a:.2f}} {{a:.4f}} {{ a }} {{b}}", "3.14 3.1400 3.14 -1.234567e-07"),
        ("{{a }} {{ b}}", "3.141592653589793 -1.234567e-07"),
        ("{{a:3d}}{{b:<9.1e}}|", "  3-1.2e-07 |"),
    ],
)
def test_a_field_keeps_its_width_and_a_parameter_has_one_value(text, filled, tmp_path):
    write("deck", text)
    Inputs(["true"], ["a", "b"], ["deck"]).prepare(tmp_path, np.array([np.pi, -1.234567e-7]))
    assert (tmp_path / "deck").read_text() == filled


def test_a_name_may_have_a_colon(tmp_path):
    command = Inputs(["true", "{{k:1}}", "{{k:2:.1f}}"], ["k:1", "k:2"]).prepare(tmp_path, X + 0.25)
    assert command[1:] == ["0.55", "0.2"]


def test_a_value_that_does_not_fit_fails_before_the_program_runs():
    write("deck", "{{a:5.2f}}{{b}}")
    with pytest.raises(ProgramError, match=r"deck: a = 100\.00 does not fit in 5 characters"):
        script("echo 1", templates=["deck"])(np.array([99.999, 0]))


def test_placeholders_may_stand_in_arguments():
    assert script("echo ${2#b=}", "{{a}}", "b={{b}}")(X) == X[1]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("{{a}}\n{{c}}", "line 2: no parameter is 'c'"),
        ("{{a}}", "for 'b'"),
        ("{{a}}\n\n{{b:F10.4}}", "line 3: 'F10.4' is no format"),
    ],
)
def test_placeholders_and_parameters_must_agree(text, message):
    write("deck", text)
    with pytest.raises(ValueError, match=message):
        script("", templates=["deck"])

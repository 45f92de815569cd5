"""Reading a study, and running its model once."""

import math
import os
import re
import shutil
from pathlib import Path

import numpy as np
import pytest

from tests.evaluation.pest.support import (
    COMMAND,
    DATA,
    WEIGHTS,
    Y,
    edit,
    needs_data,
    simulate,
    write_study,
)
from zoro.evaluation.external.pest.commands import Commands
from zoro.evaluation.external.pest.study import read_study
from zoro.evaluation.external.program import Program, ProgramError

pytest.importorskip("pyemu")
pytestmark = pytest.mark.skipif(os.name != "posix", reason="The model needs sh and awk.")


@pytest.fixture
def case(tmp_path):
    return write_study(tmp_path / "my study")


def run_once(path):
    study = read_study(path)
    variables = study.parameters.variables
    return Program(variables, study.inputs, study.reading)(variables.start)


def residuals_at_start():
    simulated = np.array(simulate(2, 0.5, 0.2, 1))
    weighted = np.delete(WEIGHTS * (simulated - Y), 2)
    return [*weighted, 3 * (math.log10(2 / 4) - 2 * 0.25), simulated[2]]


@pytest.mark.parametrize("version", [1, 2])
def test_both_versions_describe_the_same_study(tmp_path, version):
    path = write_study(tmp_path, version)
    study = read_study(path)
    variables = study.parameters.variables
    assert variables.names == ["amp", "untied", "base"]
    assert [variables.lower.tolist(), variables.upper.tolist()] == [[0.1, 0, 1], [100, 1, 1]]
    assert variables.log.tolist() == [True, False, False]
    assert study.parameters.values(np.array([5.0, 0.3, 1])) == pytest.approx([5, 0.5, 0.3, 1])
    assert study.observations.groups == ["early"] * 3 + ["late"] * 2 + ["prior"]
    note, hint = study.notes
    assert "--members" in hint
    assert "ies_num_reals, max_run_fail" in note
    before = {file: file.read_bytes() for file in tmp_path.rglob("*.*")}
    assert run_once(path) == pytest.approx(residuals_at_start())
    assert before == {file: file.read_bytes() for file in tmp_path.rglob("*.*")}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_files_may_come_from_windows(case, encoding):
    for name in ("case.pst", "out.ins", "In/deck.tpl"):
        file = case.parent / name
        file.write_bytes(file.read_text().replace("\n", "\r\n").encode(encoding))
    assert run_once(case) == pytest.approx(residuals_at_start())


def test_links_are_copied_as_what_they_lead_to(case):
    folder = case.parent
    (folder / "tools").rename(folder.parent / "elsewhere")
    (folder / "tools").symlink_to(folder.parent / "elsewhere")
    (folder / "tools/back").symlink_to(folder)
    (folder / "nowhere").symlink_to(folder / "absent")
    (folder / "In/deck.dat").symlink_to(folder / "tools/model.awk")
    assert run_once(case) == pytest.approx(residuals_at_start())


@pytest.mark.parametrize("line", ["awk '/tools/ { print }' /x/ a/b", "~/bin/mf $HOME/x 2>&1"])
def test_what_is_no_path_here_reaches_the_shell_as_it_is(case, line):
    edit(case, COMMAND, line)
    (run := case.parent.with_name("run")).mkdir()
    assert read_study(case).inputs.prepare(run, np.ones(3))[-1] == line


def test_a_stale_output_is_never_read(case):
    edit(case, COMMAND, "true")
    with pytest.raises(ProgramError, match=r"wrote no file out\.txt"):
        run_once(case)


def test_several_commands_run_in_turn_until_one_fails(case):
    edit(case, COMMAND, f"{COMMAND.replace('out.txt', 'raw')}\nmv raw out.txt")
    assert run_once(case) == pytest.approx(residuals_at_start())
    edit(case, "mv raw", "exit 7\nmv raw")
    with pytest.raises(ProgramError, match="status 7"):
        run_once(case)


def test_a_command_for_derivatives_is_not_run(case):
    edit(case, COMMAND, f"{COMMAND}\nexit 7")
    edit(case, "2.0 0.1 1", "2.0 0.1 2")
    assert any("DERCOM" in note for note in read_study(case).notes)
    assert run_once(case) == pytest.approx(residuals_at_start())


def test_a_name_never_reaches_the_shell(case):
    for file in (case, case.parent / "In/deck.tpl"):
        edit(file, "base", ";exit${IFS}9")
    assert run_once(case) == pytest.approx(residuals_at_start())


def test_a_command_finds_its_files_from_a_copy_of_the_folder(case):
    folder = case.parent
    (folder / "run_it").touch()
    (folder.parent / "mf").touch()
    line = rf'run_it ..\mf TOOLS\model.awk "{folder}/out.ins" sed s/a\\./b/ 2>/dev/null >in\new'
    assert Commands(folder, [line]).lines == [
        r"./run_it ../mf ./tools/model.awk ./out.ins sed s/a\\./b/ 2>/dev/null >./In/new"
    ]


@pytest.mark.parametrize(
    "line",
    [
        "cd tools && awk -f model.awk < ../In/deck.dat > out.txt && cp out.txt ../",
        "(cd tools; true) && {run} && cp out.txt ../log && cp out.txt ../data/",
        "{run} && mv out.txt ../../new && cat ../../new > out.txt",
        "cp ../data/model.awk m && awk -f m < In/deck.dat > out.txt",
        "cd ../data && awk -f model.awk < '../my study/In/deck.dat' > '../my study/out.txt'",
        'cd "$PWD/tools" && awk -f model.awk < ../In/deck.dat > ../out.txt',
    ],
)
def test_the_shell_gets_a_command_as_written_and_no_run_writes_outside(tmp_path, line):
    case = write_study(tmp_path / "project" / "my study")
    around = case.parents[1]
    shutil.copytree(case.parent / "tools", around / "data")
    for decoy in (around / "log", around / "out.txt"):
        decoy.write_text("mine")
    line = line.format(run="awk -f tools/model.awk < In/deck.dat > out.txt")
    edit(case, COMMAND, line)
    before = {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}
    assert Commands(case.parent, [line]).lines == [line]
    assert run_once(case) == pytest.approx(residuals_at_start())
    assert before == {path: path.is_file() and path.read_bytes() for path in tmp_path.rglob("*")}


def test_a_script_outside_the_study_runs_where_it_lies(case):
    (tools := case.parents[1] / "bin").mkdir()
    shutil.copy(case.parent / "tools/model.awk", tools)
    (tools / "run.sh").write_text('awk -f "$(dirname "$0")/model.awk" < In/deck.dat > out.txt')
    edit(case, COMMAND, r"sh ..\bin\run.sh")
    assert run_once(case) == pytest.approx(residuals_at_start())


@pytest.mark.parametrize("quote", "\"'")
def test_quotes_around_a_whole_command_go(case, quote):
    edit(case, COMMAND, f"{quote}{COMMAND}{quote}")
    assert run_once(case) == pytest.approx(residuals_at_start())


@pytest.mark.parametrize("kept", [0, 1, 2, 3, 7])
def test_lines_that_pestpp_does_not_need_may_be_missing(case, kept):
    lines = case.read_text().splitlines()
    case.write_text("\n".join(lines[1 : 2 + kept] + lines[13:19] + lines[23:]))
    assert run_once(case) == pytest.approx(residuals_at_start())


def test_a_table_may_have_comments_and_words_for_no_value(tmp_path):
    path = write_study(tmp_path, 2)
    edit(path, "par.csv", "par.csv MISSING_VALUE NA")
    edit(tmp_path / "tables/par.csv", "g,,,\ndrift", "g,na,NA,\n#old,log,2,0.1,100,g,,,\ndrift")
    edit(tmp_path / "tables/obs.dat", "early nan", "early none")
    assert run_once(path) == pytest.approx(residuals_at_start())


@pytest.mark.parametrize("child", [0, 0.2])
def test_a_child_of_a_parameter_that_starts_at_zero_equals_it(case, child):
    edit(case, "relative 0.5", "relative 0")
    edit(case, "drift amp", "drift untied")
    edit(case, "factor 0.2", f"factor {child}")
    study = read_study(case)
    assert study.parameters.values(np.array([2, 0.3, 1])).tolist() == [2, 0.3, 0.3, 1]
    assert any("starts at 0" in note for note in study.notes) == bool(child)


@pytest.mark.parametrize(
    ("old", "new", "note"),
    [
        ("estimation", "regularisation", "no group with a weight begins with 'regul'"),
        ("++ies", "* distribution files\n1 a.dat b.dat\n++ies", "line 38: .* distribution files"),
        ("4 5 1 1 3", "4 5 1 2 3", "line 4: NPRIOR is 2"),
        ("max_run_fail(1)", "tie_by_group(false)", "tie_by_group"),
    ],
)
def test_what_is_not_done_is_named(case, old, new, note):
    edit(case, old, new)
    assert sum(bool(re.search(note, each)) for each in read_study(case).notes) == 1


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("case.pst", "pcf", "pfc", "line 1: .*'pcf'"),
        ("case.pst", "estimation", "pareto", "line 3: PESTMODE is 'pareto'"),
        ("case.pst", "4 5 1", "4 five 1", "line 4: .*nobs"),
        ("case.pst", "1 1 single", "2 1 single", "line 32: 2 templates"),
        ("case.pst", "2.0D0", "2,0", "line 15: PARVAL1 of 'amp' is 2,0"),
        ("case.pst", "2.0D0", "200", "line 15: 'amp' starts at 200"),
        ("case.pst", "0.1 100", "0 100", "line 15: .*lower bound must be positive"),
        ("case.pst", "amp log", "amp ln", "line 15: .*PARTRANS 'ln'"),
        ("case.pst", "0.5 0 1 tied 2.0 0.1 1", "0.5 0 1", "line 17: 9 entries"),
        ("case.pst", "base fixed", "AMP fixed", "line 18: 'amp' is already on line 15"),
        ("case.pst", "drift amp\n", "", "line 16: 'drift' is tied"),
        ("case.pst", "drift amp", "base amp", "line 19: 'base' is given a parent"),
        ("case.pst", "late\n", "late late.cov\n", "line 22: .*covariance"),
        ("case.pst", " 2 early", " -2 early", "line 25: the weight of 'y1' is negative"),
        ("case.pst", "max_run_fail(1)", "OBSCOV (n.cov)", "line 38: .*obscov"),
        ("case.pst", "max_run_fail(1)", "opt_decision_variable_groups(g)", "line 38: .*decisions"),
        ("case.pst", "in\\deck.tpl", "deck.tpl", "line 33: there is no file"),
        ("case.pst", "tpl in\\deck", "tpl ..\\deck", "line 33: .*outside"),
        ("case.pst", "tpl in\\deck", "tpl C:\\deck", "line 33: .*outside"),
        ("case.pst", "* prior information", "* prior informaton", "line 35: no section"),
        ("case.pst", "1.0 * log(amp)", "log(amp)", "line 36: .*in place of a term"),
        ("case.pst", "log(amp)", "log(amps)", "line 36: no parameter is 'amps'"),
        ("case.pst", "log(amp)", "log(untied)", "line 36: .*stays positive"),
        ("case.pst", "max_run_fail(1)", "tie_by_group(true)", "line 38: .*tie_by_group"),
        ("In/deck.tpl", "ptf ~", "ptf", "tpl, line 1: "),
        ("In/deck.tpl", "~base~", "~base", "tpl, line 3: a field lacks"),
        ("In/deck.tpl", "~base~", "~bass~", "tpl, line 3: no parameter is 'bass'"),
        ("In/deck.tpl", "~base~", "1", "pst, line 18: 'base' is in no template"),
        ("out.ins", "!y2!", "!y1!", "ins, line 4: 'y1' is read a second time"),
        ("out.ins", "!y2!", "!y9!", "ins, line 4: 'y9' is not in the observation data"),
        ("out.ins", "!y2!", "!dum!", "pst, line 26: 'y2' is in no instruction file"),
    ],
)
def test_a_malformed_file_gets_its_line_and_the_cause(case, name, old, new, message):
    edit(case.parent / name, old, new)
    with pytest.raises(ValueError, match=message):
        read_study(case)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("tables/par.csv", "0.5,0,1", "half,0,1", r"par\.csv, line 4: PARVAL1 is 'half'"),
        ("tables/par.csv", "0.5,0,1", "0.5,,1", r"par\.csv, line 4: PARLBND is missing"),
        ("tables/obs.dat", "weight", "wieght", r"obs\.dat, line 1: .*'weight'"),
        ("tables/obs.dat", "early nan", "early 3m", r"obs\.dat, line 2: LESS_THAN is '3m'"),
        (
            "tables/out.csv",
            "e\nout.ins,out.txt",
            "e,cycle\nout.ins,out.txt,0:9",
            "line 2: .*cycles",
        ),
        ("case.pst", "max_run_fail 1", "observation_covariance n.cov", "line 6: .*covariance"),
        ("case.pst", "tables/pi.csv", "pi.csv", "line 18: there is no file"),
        ("case.pst", "noptmax 0", "noptmax many", "line 4: .*noptmax"),
    ],
)
def test_so_does_a_table_of_version_2(tmp_path, name, old, new, message):
    path = write_study(tmp_path, 2)
    edit(tmp_path / name, old, new)
    with pytest.raises(ValueError, match=message):
        read_study(path)


def test_a_file_that_is_cut_short_anywhere_is_refused_or_warned_of(case):
    lines = case.read_text().splitlines(keepends=True)
    for count in range(len(lines) - 1):
        case.write_text("".join(lines[:count]))
        try:
            said = " ".join(read_study(case).notes)
        except ValueError as error:
            said = str(error)
        assert "case.pst, line" in said


@needs_data
def test_freyberg_is_read_as_pyemu_reads_it():
    import pyemu

    path = DATA / "freyberg" / "freyberg6_run.pst"
    study, outputs = read_study(path), DATA / "freyberg-outputs"
    start = study.parameters.variables.start
    assert (start.size, study.observations.unweighted) == (8175, 989)
    simulated = study.observations.to_simulated(study.reading(outputs, Path(), start).outcome)
    found = dict(zip(study.observations.names, simulated, strict=True))
    for name in ("freyberg6.lst", "heads.csv", "sfr.csv"):
        reader = pyemu.pst_utils.InstructionFile(str(path.with_name(f"{name}.ins")))
        expected = reader.read_output_file(str(outputs / name)).obsval.to_dict()
        reader._ins_filehandle.close()
        reader._out_filehandle.close()
        assert {key: found[key] for key in expected} == pytest.approx(expected, rel=1e-12)


@needs_data
def test_the_sample_of_version_1_fills_its_nested_files(tmp_path):
    shutil.copytree(DATA / "samples", tmp_path / "study")
    study = read_study(tmp_path / "study" / "version1.pst")
    (run := tmp_path / "run").mkdir()
    study.inputs.prepare(run, study.parameters.variables.start)
    assert (run / "nested/really/deep/hk_Layer_1.ref").read_text().split() == ["2.5"] * 10

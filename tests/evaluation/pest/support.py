"""A small PEST study in both versions of the control file. Its model is a line of awk."""

import math
from pathlib import Path

import pytest

DATA = Path(__file__).parents[4] / "shared" / "data" / "pest"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="PEST++'s samples are not at hand.")

TRUTH = {"amp": 4.0, "untied": 0.25, "drift": 0.4, "base": 1.0}
"""The model gets 2 · untied + 0.1 as its rate, and drift is tied to amp."""


def simulate(amp, untied, drift, base):
    return [amp * math.exp(-(2 * untied + 0.1) * t) + drift * t + base for t in range(1, 6)]


Y = simulate(**TRUTH)
WEIGHTS = [2, 2, 0, 1, 1]
OBSERVED = [
    f"Y{t + 1} {Y[t] + 9 * (t == 2)} {WEIGHTS[t]} {'late' if t > 2 else 'early'}" for t in range(5)
]
PRIOR = f"1.0 * log(amp) - 2.0 * untied = {math.log10(4) - 0.5}"

MODEL = {
    "In/deck.tpl": "ptf ~\n~ amp         ~ ~untied     ~\n~DRIFT        ~ ~base~\n",
    "out.ins": "pif @\n@results@\n" + "".join(f"l1 @=@ !y{t}!\n" for t in range(1, 6)),
    "tools/model.awk": (
        'NR == 1 { a = $1; k = $2 } NR == 2 { print "results"; for (t = 1; t < 6; t++) '
        'printf "t %d = %.15E\\n", t, a * exp(-k * t) + $1 * t + $2 }'
    ),
    "out.txt": "results\n" + "stale = 0\n" * 5,
}
COMMAND = r"awk -f tools\model.awk < in\deck.dat > out.txt"
NEWLINE = "\n"
PLAIN = "parnme,partrans,parval1,parlbnd,parubnd a,none,1,-10,10 b,none,1,-10,10"

VERSION_1 = f"""pcf
* control data
restart estimation
4 5 1 1 3
1 1 single point 1 0 0
1.0D1 -3.0 0.3 0.03 10
10.0 10.0 0.001
0.1
0 0.005 4 4 0.005 4
1 1 1
* singular value decomposition
* parameter groups
tied relative 0.01 0.0 switch 2.0 parabolic
* parameter data
amp log factor 2.0D0 0.1 100 tied 1.0 0.0 1  # Its child follows.
drift tied factor 0.2 0 0 tied 1.0 0.0 1
untied none relative 0.5 0 1 tied 2.0 0.1 1
base fixed factor 1 5 5 tied 1.0 0.0 1
drift amp
* observation groups
early
late
prior
* observation data
{NEWLINE.join(OBSERVED)}
* model command line
{COMMAND}
* model input/output
in\\deck.tpl in\\deck.dat
out.ins "out.txt"
* prior information
pi1 {PRIOR.replace(" - ", NEWLINE + "& - ")} 3.0 prior
++ies_num_reals(50) max_run_fail(1)
"""

VERSION_2 = f"""pcf version=2
* control data keyword
pestmode estimation
noptmax 0
ies_num_reals 50
max_run_fail 1
* parameter data external
tables\\par.csv
* observation data external
tables/obs.dat sep w missing_values nan
* model command line
{COMMAND}
* model input
in\\deck.tpl in\\deck.dat
* model output external
tables/out.csv
* prior information external
tables/pi.csv
"""
TABLES = {
    "tables/par.csv": (
        "name,transform,value,lower_bound,upper_bound,group,scale,offset,partied\n"
        "amp,log,2,0.1,100,g,,,\ndrift,tied,0.2,0,0,g,,,amp\n"
        "untied,none,0.5,0,1,g,2,0.1,\nbase,fixed,1,5,5,g,,,\n"
    ),
    "tables/obs.dat": "obsnme obsval weight obgnme less_than\n" + " nan\n".join([*OBSERVED, ""]),
    "tables/out.csv": "pest_file,model_file\nout.ins,out.txt\n",
    "tables/pi.csv": f"pilbl,equation,weight,obgnme\npi1,{PRIOR},3,prior\n",
}


def write_study(folder, version=1):
    """Write the study, and return the path of its control file."""
    files = MODEL | ({"case.pst": VERSION_1} if version == 1 else {"case.pst": VERSION_2} | TABLES)
    for name, text in files.items():
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).write_text(text)
    return folder / "case.pst"


def edit(path, old, new):
    assert old in path.read_text()
    path.write_text(path.read_text().replace(old, new, 1))


def write_echo(observations, control="", parameters=None, command="sh model.sh", folder=Path()):
    """Write a study of version 2 whose model returns a and b in turn, for each observation."""
    names = [row.split(",")[0] for row in observations.split()[1:]]
    words = " ".join(("$a", "$b")[place % 2] for place in range(len(names)))
    files = {
        "case.pst": (
            "pcf version=2\n* parameter data external\npar.csv\n* observation data external\n"
            f"obs.csv\n* model command line\n{command}\n* model input\nin.tpl in.txt\n"
            f"* model output\nout.ins out.txt\n* control data keyword\n{control}\n"
        ),
        "par.csv": "\n".join((parameters or PLAIN).split()),
        "obs.csv": "\n".join(observations.split()),
        "in.tpl": f"ptf ~\n~{'a':20}~ ~{'b':20}~\n",
        "out.ins": "pif ~\nl1 " + " ".join(f"!{name}!" for name in names),
        "model.sh": f"read a b < in.txt; echo {words} > out.txt",
    }
    for name, text in files.items():
        (folder / name).write_text(text)
    return folder / "case.pst"

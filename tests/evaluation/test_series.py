"""Measured series as people keep them, matched to tables as programs print them."""

import json
import re
from datetime import datetime, timedelta
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from zoro.cli.calibration import Observing, observe
from zoro.evaluation.external.observed import Outputs
from zoro.evaluation.external.series.printed import find_grids
from zoro.evaluation.external.series.timing import interpolate
from zoro.tables.dates import DAY_FIRST, MONTH_FIRST, read_moments

steady = settings(derandomize=True, deadline=None, max_examples=60, database=None)

MEASURED = "time,flow\n1,11\n2.5,24\n"
PRINTED = "time,flow\n0,0\n1,10\n2,20\n3,30\n"
DATED = "date,flow\n2024-03-14 00:00,0\n2024-03-14 12:00,12\n2024-03-15 00:00,24\n"
TWO_SITES = "site,time,value\nA,1,11\nA,2.5,24\nB,1,101\n"

SWMM = """
  Node Depth Summary
  ------------------------------------------------
                                 Maximum  Time of Max
                                   Depth   Occurrence
  Node                 Type         Feet  days hr:min
  ------------------------------------------------
  9                    JUNCTION     0.40     0  02:00
  10                   JUNCTION     4.00     0  02:01

  *******************
  Node Time Series Results
  *******************

  <<< Node 9 >>>
  ----------------------------------------------------------------
                           Inflow  Flooding     Depth      Head
  Date        Time            CFS       CFS      feet      feet
  ----------------------------------------------------------------
  01/02/1998  23:00:00      1.000     0.000     0.100  1000.100
  01/03/1998  00:00:00      2.000     0.000     0.200  1000.200
  01/03/1998  01:00:00      4.000     0.000     0.400  1000.400

  <<< Node 10 >>>
  ----------------------------------------------------------------
                           Inflow  Flooding     Depth      Head
  Date        Time            CFS       CFS      feet      feet
  ----------------------------------------------------------------
  01/02/1998  23:00:00     10.000     0.000     1.000   996.000
  01/03/1998  00:00:00     20.000     0.000     2.000   997.000
  01/03/1998  01:00:00     40.000     0.000     4.000   999.000

  Analysis begun on:  Mon Dec 21 17:12:08 2026
"""
EPANET = "".join(
    f"""
  Node Results at {hour}:00:00 hrs:
  ----------------------------------------------
                     Demand      Head  Chlorine
  Node                  gpm        ft      mg/L
  ----------------------------------------------
  10                   0.00   1004.35      {hour}.00
  River             -100.00    800.00      1.00  Reservoir
  2                  766.18    970.00      0.{hour}0  Tank

  Link Results at {hour}:00:00 hrs:
  ------------------------------------
                       Flow  Velocity
  Link                  gpm       fps
  ------------------------------------
  10                  {hour}0.00      2.35
  11                1234.21      2.57
"""
    for hour in range(3)
)


@pytest.fixture
def match(tmp_path, monkeypatch, capsys):
    """Return the measured and simulated values by name, and what was said."""
    monkeypatch.chdir(tmp_path)

    def call(measured, printed, later=None, **options):
        tables = [measured] if isinstance(measured, str) else measured
        paths = [Path(f"observed{number}.csv") for number in range(len(tables))]
        for path, text in zip(paths, tables, strict=True):
            path.write_text(text, "utf-8")
        files = printed if isinstance(printed, dict) else {}
        for name, text in (files or {"stdout": printed}).items():
            Path(name).write_text(text, "utf-8")
        run = Path(), Path("stdout"), np.empty(0)
        outputs = Outputs([*map(Path, files)], options.pop("pattern", None))
        reading, _ = observe(Observing(paths, **options), outputs, None, lambda read: read(*run))
        if later is not None:
            Path("stdout").write_text(later, "utf-8")
        outcome, notes = reading(*run)
        call.reading = reading
        found = reading.observations
        pairs = np.column_stack([found.values, found.to_simulated(outcome)]).round(9)
        return pairs.tolist(), capsys.readouterr().err + "\n".join(notes)

    return call


@pytest.mark.parametrize(
    "printed",
    [
        PRINTED,
        PRINTED.replace(",", "\t"),
        "time;flow\n0,0;0,0\n1,0;10,0\n2,0;20,0\n3,0;30,0\n",
        "# time flow\n0.0e0 0.0D+00\n1.0e0 1.0D+01\n3.0e0 3.0D+01\n",
        "SIM 2.1\nk = 0.3\n\n TIME (d)   FLOW (l/s)\n ------\n 0 0\n 3 30\nTotal 30\ndone in 3 s\n",
        ",time,depth,flow\n0,0.0,5,0\n1,2.0,5,20\n2,4.0,5,40\n",
        "Index time flow\n---\n0\t0\t0\t\n1\t2\t20\t\n\f\nIndex time flow\n---\n2\t4\t40\t\n",
        "Page 1\ntime flow\n0 0\n2 20\n\nPage 2\ntime flow\n4 40\n5 50\n",
        "time flow\n0 0\n2 20\nWARNING: the step was cut\n4 40\n",
        "iter residual\n1 0.5\n2 0.1\n3 0.01\n\ntime flow\n0 0\n3 30\n",
        "| t | flow |\n|---|---|\n| 0 | 0 |\n| 3 | 30 |\n",
        '"time","flow"\n"1",0,0\n"2",2,20\n"3",3,30\n',
        "time,flow_obs,flow_sim\n0,7,0\n3,7,30\n",
        "time,flow,depth\n0,0,\n1,,4\n3,30,5\n",
        "time,flow\n3,30\n2,20\n0,0\n",
        "time,flow\n0,5\n0.5,5\n1,0\n1,10\n2,20\n3,30\n4,NaN\n",
        "time flow\ns l/s\n0 0\n3 30\n",
        "time,flow\ns,l/s\n0,0\n3,30\n",
        "time,flow\n0,0\n2.4999999999999996,24.999999999999996\n",
        PRINTED + "\n" + PRINTED,
        "k = 2, n = 3\nt = 0, flow = 0\nsolving\nt = 3, flow = 30\n",
        "time,site,flow\n0,A,0\n3,A,30\n",
    ],
)
def test_a_printed_table_is_interpolated_to_the_measured_times(match, printed):
    pairs, said = match(MEASURED, printed)
    assert pairs == [[11, 10], [24, 25]]
    assert "Matched 2 observations" in said
    assert "Warning" not in said


@pytest.mark.parametrize(
    ("measured", "warning"),
    [
        ("Gauge 7\nSerial,123\nLatitude,45.2\n\ntime,flow\n1,11\n2.5,24\n", ""),
        ("time,flow\nd,l/s\n1,11\n2.5,24\n", ""),
        ("Time [d];Flow [l/s]\n1;11\n2,5;24\n", ""),
        ("time,flow\n1,11\n2,\n2.2,NA\ntime,flow\n2.5,24\n9,\n", ""),
        (",time,flow\n0,1,11\n1,2.5,24\n", ""),
        ("id,time,value\n1,1,11\n2,2.5,24\n", ""),
        ("# time flow\n1 11\n2.5 24\n", ""),
        ("# time,flow\n1,11\n2.5,24\n", ""),
        ("time   flow\n 1.0   11.0\n 2.5   24.0\n", ""),
        ("time   flow   volts\n 1.0   11.0    12.1\n 2.0           12.2\n 2.5   24.0\n", "'volts'"),
        ("station,time,flow\nA,1,11\nA,2.5,24\n", ""),
        ("flow,time\n11,1\n24,2.5\n", ""),
        ("time,variable,value\n1,flow,11\n2.5,flow,24\n", ""),
        ("time,flow,flag\n1,11,A\n2.5,24,e\n", "Ignored the column 'flag'"),
        ("time,flow,battery\n1,11,12.6\n2.5,24,12.5\n", "has no 'battery': left out"),
        ("time,flow\n1,11\n2,-9999\n2.5,24\n", "-9999"),
        ("time,flow\n1,11\n2,9.97e36\n2.2,999.9\n2.5,24\n", "999.9, 9.97e+36"),
        ("time,flow\n1,11\n2,Ice\n2.5,24\n", "'Ice'"),
        ("time,flow\n1,11\nlogger restarted\n2.5,24\nMean,17.5\n", "Left out line 3"),
        ("time,flow\nn/a,5\n1,11\n2.5,24\n", "Left out line 2"),
        ("time,Q,Q_flag,lat\n1,11,0,45.1\n2.5,24,1,45.1\n", "Ignored the columns 'Q_flag', 'lat'"),
        ("time,flow_cfs\n1,11\n2.5,24\n", "Took 'flow' for 'flow_cfs'"),
        ("time,Q\n1,11\n2.5,24\n", "Took 'flow' for 'Q'"),
        ("1,11\n2.5,24\n", "Took 'time' for 'column 1'"),
    ],
)
def test_a_measured_table_is_read_and_each_assumption_is_said(match, measured, warning):
    pairs, said = match(measured, PRINTED)
    assert pairs == [[11, 10], [24, 25]]
    assert warning in said if warning else "Took" not in said


@pytest.mark.parametrize(
    "measured",
    [
        *(
            f"when,flow\n{first},5\n{second},17\n"
            for first, second in [
                ("2024-03-14T06:00:00", "2024-03-14T18:00:00"),
                ("2024/03/14 6:00", "2024/03/14 18:00"),
                ("14.03.2024 06:00", "14.03.2024 18:00"),
                ("3/14/24 6:00 AM", "3/14/24 6:00:00 PM"),
                ("14-Mar-2024 06:00:00.000", "14-Mar-2024 18:00:00.000"),
                ('"Thu, March 14th, 2024 6:00am"', '"Thu, March 14th, 2024 6:00pm"'),
                ("Thu Mar 14 06:00:00 2024", "Thu Mar 14 18:00:00 2024"),
            ]
        ),
        "TIMESTAMP,flow\n202403140600,5\n202403141800,17\n",
        "Date,Time,flow\n14/03/2024,06:00,5\n,18:00,17\n",
        "datetime flow\n2024-03-14 06:00 5\n2024-03-14 18:00 17\n",
        "date time flow\n14 Mar 2024 6:00 AM 5\n14 Mar 2024 6:00 PM 17\n",
        "year,month,day,hour,flow\n2024,3,14,6,5\n2024,3,14,18,17\n",
        "#YY  MM DD hh mm flow\n#yr  mo dy hr mn m3/s\n2024 03 14 06 00 5\n2024 03 14 18 00 17\n",
        "year,doy,hour,flow\n2024,74,6,5\n2024,74,18,17\n",
        "# U.S. Geological Survey\n#\nagency_cd\tsite_no\tdatetime\ttz_cd\t40_00060\t40_00060_cd\n"
        "5s\t15s\t20d\t6s\t14n\t10s\nUSGS\t02395120\t2024-03-14 06:00\tEDT\t5\tA\n"
        "USGS\t02395120\t2024-03-14 12:00\tEDT\tEqp\tP\n"
        "USGS\t02395120\t2024-03-14 18:00\tEDT\t17\tA:e\n",
        '"TOA5","Weir","CR1000","1234","CR1000.Std.32","CPU:w.CR1","5678","Hourly"\n'
        '"TIMESTAMP","RECORD","BattV_Min","Flow_Avg"\n"TS","RN","Volts","l/s"\n"","","Min","Avg"\n'
        '"2024-03-14 06:00:00",7,12.6,5\n"2024-03-14 12:00:00",8,12.6,"NAN"\n'
        '"2024-03-14 18:00:00",9,12.5,17\n',
        '"Plot Title: 1044"\n"#","Date Time, GMT-05:00","Flow, l/s (LGR S/N: 1044)","Stopped"\n'
        "1,03/14/24 06:00:00 AM,5,\n2,03/14/24 06:00:00 PM,17,\n3,03/14/24 06:01:10 PM,,Logged\n",
    ],
)
def test_dates_are_read_as_loggers_and_agencies_write_them(match, measured):
    assert match(measured, DATED)[0] == [[5, 6], [17, 18]]


@pytest.mark.parametrize(
    "printed",
    [
        "time,A,B\n0,0,0\n3,30,300\n",
        "time head_A head_B\n0 0 0\n3 30 300\n",
        "time,well,head\n0,A,0\n0,B,0\n3,A,30\n3,B,300\n",
        "Well A\n\ntime head\n0 0\n3 30\n\nWell B\n\ntime head\n0 0\n3 300\n",
        "time = 0\nwell head\nA 0\nB 0\ntime = 3\nwell head\nA 30\nB 300\n",
        {"A.out": "time,head\n0,0\n3,30\n", "B.out": "time,head\n0,0\n1,100\n"},
    ],
)
@pytest.mark.parametrize(
    "measured",
    [
        TWO_SITES,
        "time,A,B\n1,11,101\n2.5,24,\n",
        "Bore name,time,head\nA,1,11\nA,2.5,24\nB,1.0,101\n",
        "spot,time,head\nA,1,11\nA,2.5,24\nB,1,101\n",
        "Station,Time,Value,x\nA,1,11,7\n,2.5,24,7\nB,1,101,8\n",
        "Location Time Value\n   A     1    11\n         2.5  24\n   B     1    101\n",
        ";Tracer\n;Location Time Value\n;---\n   A  1  11\n      2.5  24 ; late\n   B  1  101\n",
        ["time,A\n1,11\n2.5,24\n", "time,B\n1,101\n"],
    ],
)
def test_sites_may_be_columns_rows_captions_or_files(match, measured, printed):
    assert match(measured, printed)[0] == [[11, 10], [24, 25], [101, 100]]


def test_sites_may_be_numbers(match):
    measured = "site,time,value\n101,1,11\n0102,1,101\n"
    for printed in ("time,101,102\n0,0,0\n3,30,300\n", "time 101 102\n0 0 0\n3 30 300\n"):
        assert match(measured, printed)[0] == [[11, 10], [101, 100]]


def test_a_report_of_swmm_has_a_table_for_each_node(match):
    measured = "node,date,depth\n9,1998-01-02 23:30,0.1\n10,1998-01-03 00:30,3.1\n"
    pairs, said = match(measured, SWMM)
    assert pairs == [[0.1, 0.15], [3.1, 3]]
    assert "'Node 10 Depth (feet)'" in said
    measured = "Date,Time,gauge\n01/02/1998,23:30,14\n01/03/1998,00:30,31\n"
    assert match(measured, SWMM, match=["gauge=Node 10 Inflow"])[0] == [[14, 15], [31, 30]]
    with pytest.raises(ValueError, match=r"Flooding.*--match 'value=Inflow \(CFS\)'"):
        match("site,date,value\n9,1998-01-03,1\n9,1998-01-03 01:00,1\n", SWMM)


def test_a_report_of_epanet_has_a_table_for_each_time(match):
    measured = "node,hours,chlorine\n10,0.5,0.4\n10,2,2.1\n2,1.5,0.2\n"
    assert match(measured, EPANET)[0] == [[0.4, 0.5], [2.1, 2], [0.2, 0.15]]
    assert match("link,time,flow\n10,0:30,6\n10,1:30,14\n", EPANET)[0] == [[6, 5], [14, 15]]


@pytest.mark.parametrize(
    ("measured", "printed", "options"),
    [
        ("time (min),y\n30,1\n", "time_h,y\n0,0\n1,4\n", {}),
        ("days,hours,y\n1,12:00,1\n", "day,y\n1,0\n2,4\n", {}),
        ("time,y\n0:30,1\n", "t,y\n0,0\n1,4\n", {"elapsed": "hours"}),
        ("date,y\n2024-01-02,1\n", "t,y\n0,0\n2,4\n", {"elapsed": "days since 2024-01-01"}),
        (
            "date,y\n45293,1\n",
            "date,y\n2024-01-01,0\n2024-01-03,4\n",
            {"elapsed": "d since 1899-12-30"},
        ),
        ("date,day,y\n2024-01-02,1,1\n", "day,y\n0,0\n2,4\n", {}),
        ("t,y\n2024-01-01T13:00+01:00,1\n", "t,y\n2024-01-01T00:00Z,0\n2024-01-02T00:00Z,4\n", {}),
        ("date,y\n20240201,1\n", "date,y\n20240131,0\n20240202,4\n", {}),
        ("date,y\n02/01/2024,1\n", "date,y\n2024-01-01,0\n2024-01-03,4\n", {}),
        ("date,y\n01/02/2024,1\n", "date,y\n2024-01-01,0\n2024-01-03,4\n", {}),
        ("depth,y\n1,1\n", "time,depth,y\n9,0,0\n9,2,4\n", {}),
        ("when,y\n1,1\n", "day,hour,y\n0.0,100,0\n2.0,148,4\n", {"match": ["when=day"]}),
    ],
)
def test_times_of_other_kinds_are_put_on_one_axis(match, measured, printed, options):
    assert match(measured, printed, **options)[0] == [[1, 2]]


def test_dates_that_fit_either_way_round_are_refused_unless_something_tells(match):
    printed = "date,y\n2024-01-01,0\n2024-04-10,100\n"
    monthly = "{},y\n01/02/2024,1\n01/03/2024,1\n".format
    with pytest.raises(ValueError, match="--dates day-first"):
        match(monthly("date"), printed)
    assert match(monthly("date"), printed, dates=DAY_FIRST)[0] == [[1, 31], [1, 60]]
    assert match(monthly("date"), printed, dates=MONTH_FIRST)[0] == [[1, 1], [1, 2]]
    assert match(monthly("date (dd/mm/yyyy)"), printed)[0] == [[1, 31], [1, 60]]


@pytest.mark.parametrize(
    ("measured", "printed", "message"),
    [
        (MEASURED, "time,flow\n0,0\n2,20\n", "from 0 to 2, but it is measured at 2.5"),
        (MEASURED, "time,flow\n2,20\n3,30\n", "measured at 1"),
        (MEASURED, "time,flow\n0,0\n2,NaN\n3,30\n", "no finite number for 'flow' at 1"),
        (MEASURED, "time flow\n0 0\n1 10\n2 *****\n3 30\n", "no finite number for 'flow' at 2.5"),
        (MEASURED, "time flow\n0 0\n1 10\n2.0-20.0\n3 30\n4 40\n", "line 4"),
        (MEASURED, PRINTED + PRINTED.replace("20", "21"), "twice for 2"),
        (MEASURED, "time,flow_in,flow_out\n0,0,0\n3,1,2\n", "'flow_in', 'flow_out'"),
        (MEASURED, "time,S,I\n0,0,0\n3,1,2\n", "'S', 'I'"),
        ("t,S,I\n1,1,2\n", ",S,I\n0,0,0\n1,1,2\n2,2,4\n", "'column 1', 'S', and each may be 't'"),
        ("time flow volts\n1 11 12\n2 12\n3 30 12\n", PRINTED, "line 3: '2 12' does not fit"),
        (MEASURED, "done\n", "no table"),
        (MEASURED, DATED, "--elapsed 'hours since"),
        (MEASURED, {"a": PRINTED, "b": PRINTED.replace("20", "21")}, "'a flow', 'b flow'"),
        ("t,y\n1,1\n", "day,time,y\n0.5,100,0\n2.5,148,4\n", "'day', 'time'"),
        (
            "t,v(out),i\n1,1,1\n",
            "t,v(in),q,r\n0,0,0,0\n3,1,2,3\n",
            r"no series for 'v\(out\)', 'i'",
        ),
        ("time,flow\n1,11\n2,<0.1\n", PRINTED, "line 3.*--missing '<0.1'"),
        ("time,flow\n1,11\n2,2,5\n", PRINTED, "line 3: there are more cells"),
        ("date,flow\n2024-03-14,1\n2024-02-30,1\n", DATED, "line 3: '2024-02-30' is not a date"),
        ("year,month,flow\n2024,13,1\n", DATED, "line 2: '13' is not a time"),
        ("time,flow,sd\n1,11,0\n", PRINTED, "line 2: this needs an sd above 0"),
        ("time,flow,depth,sd\n1,11,2,1\n", PRINTED, "several columns"),
        ("time,flow,flow\n1,11,2\n", PRINTED, "two columns"),
        ([MEASURED, "time,flow\n1,12\n"], PRINTED, "11 in observed0.csv, but 12 in observed1.csv"),
        (["name,value\na,1\n"] * 2, "a 1", "in observed0.csv, and another in observed1.csv"),
        ("name,value\na,1\n", {"x": "a 1", "y": "a 2"}, "1 in x, but as 2 in y"),
    ],
)
def test_what_is_in_doubt_is_refused(match, measured, printed, message):
    with pytest.raises(ValueError, match=message):
        match(measured, printed)


def test_a_later_run_is_read_as_the_first_was_or_fails(match):
    assert match(MEASURED, PRINTED, later="time,flow\n0,0\n5,5\n")[0] == [[11, 1], [24, 2.5]]
    with pytest.raises(ValueError, match="as its first run did"):
        match(MEASURED, PRINTED, later=PRINTED.replace("flow", "depth"))


def test_a_plan_is_plain_data(match):
    match(TWO_SITES, "time,A,B\n0,0,0\n3,30,300\n")
    labels = match.reading.labels
    assert json.loads(json.dumps(labels)) == labels


def test_a_pattern_chooses_the_last_table(match):
    printed = "iteration 1\ntime,flow\n0,0\n3,3\niteration 2\n" + PRINTED
    assert match(MEASURED, printed, pattern="iteration")[0] == [[11, 10], [24, 25]]


def test_columns_without_headings_go_by_their_order_with_a_warning(match):
    measured, printed = "t,a,b\n1,1,2\n", "0 0 0\n2 2 4\n"
    pairs, said = match(measured, printed)
    assert (pairs, said.count("though their names differ")) == ([[1, 1], [2, 2]], 3)
    assert match(measured, printed, match=["a=column 3", "b="])[0] == [[1, 2]]


def test_replicates_count_and_overlapping_files_count_once(match):
    pairs, said = match("time,rep,flow\n1,1,11\n1,2,9\n", PRINTED)
    assert (pairs, "repeats a 'time' in 1 row" in said) == ([[11, 10], [9, 10]], True)
    pairs, said = match([MEASURED, "time,flow\n2.5,24\n3,31\n"], PRINTED)
    assert (pairs, "are repeats" in said) == ([[11, 10], [24, 25], [31, 30]], True)


def test_a_table_with_times_and_unique_names_is_still_read_by_name(match):
    measured = "name,time,value\nA,1,11\nB,1,101\n"
    assert match(measured, "A = 10\nB = 100\n")[0] == [[11, 10], [101, 100]]
    assert match.reading.observations.names == ["A", "B"]
    numbered = "id,time,value\n1,1.2,11\n2,1.7,24\n"
    assert match(numbered, "id,value\n1,10\n2,20\n")[0] == [[11, 10], [24, 20]]
    assert match(measured, "time,A,B\n0,0,0\n3,30,300\n")[0] == [[11, 10], [101, 100]]


@pytest.mark.parametrize(
    ("measured", "sd", "expected", "warning"),
    [
        ("t,a,b\n1,1,200\n", [], [np.nan, np.nan], "'b' is about 2e+02 and 'a' about 1"),
        ("t,a,b\n1,1,200\n", ["a=0.5"], [0.5, np.nan], "An sd of 1 stands in for that of 'b'"),
        ("t,a (m),b\n1,1,200\n", ["a=0.5", "4"], [0.5, 4], ""),
        ("t,a,a_sd,b,sd b\n1,1,0.5,200,4\n", [], [0.5, 4], ""),
        ("t,a,sd,b,sd\n1,1,0.5,200,4\n", [], [0.5, 4], ""),
        ("site,t,value,sd\na,1,1,0.5\nb,1,200,9\n", ["b=4"], [0.5, 4], "takes the place"),
        ("site,t,value,group\na,1,1,x\nb,1,9,y\nb,2,9,y\n", ["x=2", "y=4"], [2, 4, 4], ""),
    ],
)
def test_each_column_site_or_group_has_its_error(match, measured, sd, expected, warning):
    _, said = match(measured, "t,a,b\n0,0,0\n2,2,400\n", sd=sd)
    observations = match.reading.observations
    np.testing.assert_equal(observations.sd, expected)
    assert observations.weights == pytest.approx(1 / np.nan_to_num(expected, nan=1))
    assert warning in said if warning else "Warning" not in said


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"sd": ["flwo=1"]}, "'flwo', but the columns and groups are 'flow', 'volts'"),
        ({"sd": ["flow=0"]}, "above 0"),
        ({"sd": ["flow=5%"]}, "above 0"),
        ({"sd": ["flow=1", "flow=2"]}, "twice"),
        ({"sd": ["volts=1"]}, "no series for 'volts'"),
        ({"match": ["flwo=q"]}, "--match names 'flwo'"),
        ({"match": ["flow=q"]}, "no series for 'flow'"),
        ({"elapsed": "fortnights"}, "--elapsed takes"),
    ],
)
def test_an_option_that_cannot_be_followed_is_refused(match, options, message):
    with pytest.raises(ValueError, match=message):
        match("time,flow,volts\n1,11,12\n", PRINTED, **options)


def test_times_that_may_be_in_other_units_get_a_warning(match):
    measured, printed = "hours,y\n1,1\n2,2\n", "time,y\n0,0\n7200,4\n"
    assert "--elapsed" in match(measured, printed)[1]
    assert match(measured, printed, elapsed="s")[0] == [[1, 2], [2, 4]]


def test_a_period_leaves_out_what_lies_beyond_it(match):
    assert match("time,flow\n-1,5\n1,11\n9,7\n", PRINTED, period="0..3")[0] == [[11, 10]]
    measured = "date,flow\n13/03/2024 23:00,1\n14/03/2024 18:00,17\n15/03/2024 06:00,1\n"
    pairs, said = match(measured, DATED, period="2024-03-14..2024-03-14")
    assert (pairs, "leaves out 2 of 3" in said) == ([[17, 18]], True)
    for period, message in (("1..", "as the times"), ("2025-01-01..", "Nothing"), ("1", "FROM")):
        with pytest.raises(ValueError, match=message):
            match(measured, DATED, period=period)


def test_a_file_may_stand_for_a_site(match):
    measured = ["  1  11  ; first\n  2.5  24  ; second\n", "1 101\n2 199\n"]
    pairs, _ = match(
        measured, "t,A,B\n0,0,0\n3,30,300\n", match=["observed0.csv=A", "observed1.csv=B"]
    )
    assert pairs == [[11, 10], [24, 25], [101, 100], [199, 200]]


def test_a_code_for_no_value_can_be_declared_or_denied(match):
    measured = "time,flow\n1,-1\n2,-9999\n3,<0.1\n0,5\n"
    assert match(measured, PRINTED, missing=["-1", "<0.1"])[0] == [[5, 0]]
    assert match(measured, PRINTED, missing=["none", "<0.1"])[0][:2] == [[-1, 10], [-9999, 20]]
    assert len(match("time,flow\n1,-999\n2,-950\n", PRINTED)[0]) == 2


@steady
@given(
    st.lists(st.datetimes(datetime(1970, 1, 1), datetime(2068, 1, 1)), min_size=1, max_size=4),
    st.sampled_from(["%Y-%m-%d", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%y", "%d %B %Y", "%b-%d-%Y"]),
    st.sampled_from([" %H:%M:%S", "T%H:%M:%S.%f", " %I:%M:%S %p"]),
)
def test_a_date_reads_back_in_one_of_its_readings(moments, day, clock):
    moments = [each if "%f" in clock else each.replace(microsecond=0) for each in moments]
    seconds = [(each - datetime(1970, 1, 1)) / timedelta(seconds=1) for each in moments]
    readings = read_moments([each.strftime(day + clock) for each in moments]).values()
    assert any(np.allclose(each.seconds, seconds, 0, 1e-5) for each in readings)


@steady
@given(st.lists(st.integers(-99, 99), min_size=2, unique=True), st.floats(0, 1))
def test_interpolation_agrees_with_numpy(times, share):
    times = np.sort(times).astype(float)
    wanted = np.array([times[0], times[0] + share * np.ptp(times), times[-1]])
    found, _ = interpolate(times, np.sin(times), wanted, "y", str)
    assert found == pytest.approx(np.interp(wanted, times, np.sin(times)), abs=1e-6)


@steady
@given(st.text(st.sampled_from('12.:/-,;|\t \n"#=taN'), max_size=80), st.sampled_from(", \t;"))
def test_no_banner_changes_the_table_below_it(banner, mark):
    table = re.sub(",", mark, "time,depth,flow\n0.5,1,2\n1.5,3,4\n")
    grid = find_grids(f"{banner}\n=====\n{table}", "out")[-1]
    assert (grid.name(2), grid.numbers(2).tolist()) == ("flow", [2, 4])

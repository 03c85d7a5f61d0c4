import csv
import json
import os
import signal
import subprocess
import sys
import time
from concurrent.futures import BrokenExecutor

import pytest
from cases import TEXT, edited

import hpoly
from hpoly._workers import Workers
from hpoly.cli import main


@pytest.fixture
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "good.m").write_text(TEXT, encoding="utf-8")
    (tmp_path / "bad.m").write_text(edited(("0.02\t0.12", "0\t0")), encoding="utf-8")
    (tmp_path / "heavy.m").write_text(edited(("\t120\t-30", "\t900\t-30")), encoding="utf-8")
    return tmp_path


def test_one_case(folder, capsys):
    assert main(["opf", "good.m"]) == 0
    out, err = capsys.readouterr()
    assert "good: certified within 1%" in out and "prices" in out and not err
    assert len(out.splitlines()) <= 24 and "pg_mw" not in out
    assert main(["opf", "good.m", "--details"]) == 0
    assert "pg_mw" in capsys.readouterr().out


@pytest.mark.parametrize("parallel", [[], ["--jobs", "2"]])
def test_a_bad_file_does_not_lose_the_others(folder, capsys, parallel):
    assert (
        main(["opf", "bad.m", "good.m", "absent.m", "heavy.m", "--json", "--details", *parallel])
        == 2
    )
    out, err = capsys.readouterr()
    rows = [json.loads(line, parse_constant=pytest.fail) for line in out.splitlines()]
    assert [row["status"] for row in rows] == ["failed", "optimal", "failed", "infeasible"]
    assert all(
        {"case", "value", "bound", "certified_bound", "gap", "certified", "seconds"} <= set(row)
        for row in rows
    )
    assert [bus["bus"] for bus in rows[1]["buses"]] == [10, 20, 35]
    assert "bad.m, line 16" in err and "absent.m" in err and "Traceback" not in err


@pytest.mark.parametrize(
    ("arguments", "code"),
    [
        (["heavy.m"], 3),
        (["5_pjm", "--order", "1"], 1),
        (["good.m", "--order", "1.5", "--hierarchy", "real", "--solver", "clarabel"], 0),
        (["good.m", "--order", "1", "--line-limits", "both"], 2),
        (["good.m", "--gap", "-1"], 2),
        (["good.m", "--csv", "good.m"], 2),
        (["."], 2),
    ],
)
def test_exit_codes(folder, arguments, code):
    assert main(["opf", *arguments]) == code


def test_csv_keeps_names_as_text(folder, capsys):
    (folder / "=1+1.m").write_text(TEXT, encoding="utf-8")
    assert main(["opf", "=1+1.m", "good.m", "./good.m", "--csv", "out"]) == 0
    assert len(capsys.readouterr().out.splitlines()) == 4

    def rows(name):
        return list(csv.DictReader((folder / "out" / name).read_text().splitlines()))

    assert [row["case"] for row in rows("summary.csv")] == ["'=1+1", "good", "good"]
    assert (
        float(rows("good-2_branches.csv")[1]["pt_mw"]) < 0
        and len(list((folder / "out").iterdir())) == 10
    )


@pytest.mark.parametrize(
    ("flag", "text"), [("--version", hpoly.__version__), ("--help", "exit codes")]
)
def test_help_and_version(capsys, flag, text):
    with pytest.raises(SystemExit) as caught:
        main(["opf", flag])
    assert caught.value.code == 0 and text in capsys.readouterr().out


def test_ctrl_c_reports_the_best_so_far():
    command = [
        sys.executable,
        "-m",
        "hpoly",
        "opf",
        "118_ieee__api",
        "14_ieee",
        "--json",
        "--verbose",
        "--gap",
        "1e-6",
    ]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, text=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:  # fmt: skip
        assert any("order 2" in line or "order 1.5" in line for line in process.stderr)
        process.send_signal(signal.SIGINT)
        out, err = process.communicate(timeout=120)
    (row,) = map(json.loads, out.splitlines())
    assert process.returncode == 130 and "Traceback" not in err
    assert row["status"] == "stopped" and 0 < row["certified_bound"] < row["value"]


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process group")
def test_ctrl_c_with_jobs_prints_the_running_cases_and_starts_no_other():
    cases = ["162_ieee_dtc", "162_ieee_dtc__api", "162_ieee_dtc__sad"]
    command = [sys.executable, "-m", "hpoly", "opf", *cases, "--jobs", "2", "--json", "--verbose"]
    with subprocess.Popen(
        command,
        stdout=subprocess.PIPE,
        stderr=subprocess.PIPE,
        text=True,
        start_new_session=True,
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.default_int_handler),
    ) as process:
        next(line for line in process.stderr if "gap" in line)
        os.killpg(process.pid, signal.SIGINT)
        output, errors = process.communicate(timeout=120)
    assert process.returncode == 130 and "Traceback" not in errors
    assert any(json.loads(line)["value"] for line in output.splitlines())
    assert not any(json.loads(line)["value"] for line in output.splitlines()[2:])


@pytest.mark.skipif(sys.platform == "win32", reason="it signals a process")
def test_a_worker_survives_a_burst_of_signals():
    with Workers(1) as pool:
        worker = pool.submit(os.getpid).result()
        busy = pool.submit(exec, "while True: pass")
        try:
            while not busy.running():
                time.sleep(0.01)
            for _ in range(200_000):
                os.kill(worker, signal.SIGINT)
            assert not busy.done()
            pool.interrupt()
            assert isinstance(busy.exception(timeout=60), KeyboardInterrupt)
        finally:
            os.kill(worker, signal.SIGKILL)


def test_workers_can_be_interrupted_after_one_has_died():
    with Workers(1) as pool:
        assert isinstance(pool.submit(os._exit, 1).exception(timeout=60), BrokenExecutor)
        pool.interrupt()
        assert pool.is_interrupted

"""The Python package, against the program that PSPM names."""

import contextlib
import inspect
import io
import math
import multiprocessing
import os
import pickle
import re
import signal
import subprocess
import sys
import tempfile
import threading
import types
import unittest
import warnings
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any
from unittest import mock

import numpy
import pandas

import pspm
from pspm import program

SOURCE = Path(os.environ["PSPM_SOURCE"])

# X = K - (K - 1) exp(-r t)
RELAXING = """model m
parameters { r = 1 [1/day] "rate"   K = 2 [mg] }
environment { state X = 1 [mg] "stock"
  X' = r * (K - X) }
"""


def command_line(*words: str) -> str:
    return subprocess.check_output([os.environ["PSPM"], *words], text=True)


def level(model: pspm.Model, **values: float) -> float:
    return float(model.equilibrium(set=values).X[0])


class InEmptyFolder(unittest.TestCase):
    def setUp(self) -> None:
        folder = tempfile.TemporaryDirectory()
        self.addCleanup(folder.cleanup)
        self.addCleanup(os.chdir, os.getcwd())
        os.chdir(folder.name)
        self.model = pspm.Model(text=RELAXING)


class Options(InEmptyFolder):
    def test_every_command_and_option_of_the_command_line_is_there(self) -> None:
        commands = re.findall(r"(?m)^  (\w+)  ", command_line("--help"))
        self.assertIn("simulate", commands)
        for command in commands:
            name = "continuation" if command == "continue" else command
            function = getattr(pspm if command in ("plot", "examples") else pspm.Model, name)
            flags = re.findall(r"(?m)^  (?:-\w, )?--([\w-]+)", command_line(command, "--help"))
            keywords = [each.name for each in inspect.signature(function).parameters.values()
                        if each.kind == each.KEYWORD_ONLY]
            self.assertCountEqual([each.rstrip("_").replace("_", "-") for each in keywords], flags)
            for keyword in keywords:
                self.assertIn(f"\n{keyword} : ", function.__doc__)

    def test_numbers_are_those_of_the_command_line_to_the_last_bit(self) -> None:
        Path("d.pspm").write_text(pspm.examples("daphnia"))
        printed = command_line("equilibrium", "d.pspm", "--set", "K=1/3")
        pandas.testing.assert_frame_equal(
            pspm.example("daphnia").equilibrium(set={"K": 1 / 3}),
            pandas.read_csv(io.StringIO(printed), float_precision="round_trip"), check_exact=True)

    def test_a_tuple_is_a_range_and_another_sequence_lists_values(self) -> None:
        def varied(values: Any) -> list[float]:
            return list(self.model.sweep(vary={"K": values}, until=50, log=False, tol=None).K)

        self.assertEqual(varied((1, 2, 3)), [1, 1.5, 2])
        self.assertEqual(varied([1, 2, 3]), [1, 2, 3])
        self.assertEqual(varied(numpy.arange(1, 3)), [1, 2])
        self.assertEqual(list(self.model.simulate(times=numpy.array([0.5, 2])).t), [0.5, 2])

    def test_wrong_options_are_named_as_keywords(self) -> None:
        wrong: list[tuple[dict[str, Any], str]] = [
            ({"untl": 1}, "did you mean 'until'"), ({}, "needs 'until'"),
            ({"until": math.nan}, "'until': 'nan' is not a number"),
            ({"until": True}, "'until' takes T, not true"),
            ({"until": 1, "verify": "no"}, "true or false"),
            ({"until": 1, "set": {"k": 1}}, "did you mean 'K'"),
            ({"until": 1, "plot_size": (9, 9)}, "'plot_size' needs 'plot'")]
        for options, complaint in wrong:
            with self.assertRaisesRegex(pspm.UsageError, complaint):
                self.model.simulate(**options)

    def test_text_stays_text(self) -> None:
        name = "-$(touch hit) `touch hit`; \"é\\.pspm"
        Path(name).write_text(RELAXING)
        pspm.Model(name).simulate(until=1, output=Path(name + ".csv"), save="-state.json")
        self.assertCountEqual(os.listdir(), [name, name + ".csv", "-state.json"])
        self.assertEqual(self.model.simulate(from_="-state.json", until=2).t.iloc[-1], 2)

    def test_data_frames_serve_as_files(self) -> None:
        times = numpy.arange(1, 9) / 2
        data = pandas.DataFrame({"t": times, "X": 5 - 4 * numpy.exp(-0.7 * times)})
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # The data have no noise.
            best = self.model.fit(data=[data[:4], data[4:].set_index("t")], no_intervals=True,
                                  estimate={"r": (0.1, 3), "K": None}, quiet=True)
        numpy.testing.assert_allclose(best.value, [0.7, 5], rtol=1e-3)
        self.assertAlmostEqual(self.model.equilibrium(params=best).X[0], best.value[1])


class Results(InEmptyFolder):
    def test_columns_have_types_and_units_even_when_empty(self) -> None:
        rows = self.model.continuation(vary={"K": (1, 2)}, no_stability=True)
        self.assertEqual([rows[name].dtype.kind for name in ("branch", "point", "X", "stable")],
                         ["i", "O", "f", "b"])
        self.assertTrue(rows.stable.isna().all())
        self.assertEqual((rows.attrs["units"]["X"], rows.attrs["descriptions"]["X"]),
                         ("mg", "stock"))

    def test_an_example_may_extend_another(self) -> None:
        self.assertIn("evolving_perch", list(pspm.examples().name))
        self.assertIn("population perch", pspm.example("evolving_perch").check())

    def test_a_notebook_shows_the_figure(self) -> None:
        self.assertIn("</svg>", self.model.simulate(until=1, plot=True).attrs["figure"])
        self.assertEqual(os.listdir(), [])
        shown: list[pspm.Figure] = []
        kernel = types.SimpleNamespace(get_ipython=lambda: types.SimpleNamespace(kernel=None))
        with mock.patch.dict(sys.modules, {
                "IPython": kernel, "IPython.display": types.SimpleNamespace(display=shown.append)}):
            self.model.simulate(until=1, plot="a.json")
        self.assertIn("</svg>", shown[0]._repr_svg_())
        self.assertIsInstance(pspm.plot("a.json", plot=True), pspm.Figure)

    def test_a_fault_has_the_line_of_the_model(self) -> None:
        with self.assertRaisesRegex(pspm.InputError, "did you mean 'K'") as raised:
            pspm.Model(text=RELAXING.replace("(K -", "(k -"))
        self.assertEqual(pickle.loads(pickle.dumps(raised.exception)).line, 4)

    def test_a_warning_has_the_line_of_the_model_and_of_its_caller(self) -> None:
        with self.assertWarns(pspm.PspmWarning) as raised:
            pspm.Model(text=RELAXING.replace("K = 2 [mg]", "K = 2 [day]"))
        assert isinstance(raised.warning, pspm.PspmWarning)
        self.assertEqual((raised.warning.line, raised.filename), (4, __file__))

    def test_a_failed_computation_keeps_its_rows(self) -> None:
        model = pspm.Model(text="model m\nenvironment { state X = 1  X' = X^2 }")
        with self.assertRaises(pspm.ComputationError) as raised:
            model.simulate(until=2, every=0.25)
        self.assertAlmostEqual(raised.exception.result.X[2], 2, places=3)

    def test_the_examples_of_the_manual_run(self) -> None:
        readme = (SOURCE / "README.md").read_text()
        Path("fleas.pspm").write_text(re.findall(r"(?s)```pspm\n(.*?)```", readme)[0])
        blocks = re.findall(r"(?s)```python\n(.*?)```",
                            readme + (SOURCE / "docs" / "python.md").read_text())
        self.assertGreater(len(blocks), 2)
        with contextlib.redirect_stdout(io.StringIO()):
            exec("\n".join(blocks), {})


class Children(InEmptyFolder):
    def test_one_child_serves_every_call(self) -> None:
        before = [child.process.pid for child in program.idle]
        self.assertEqual([round(level(self.model, K=k), 6) for k in (3, 4)], [3, 4])
        self.assertAlmostEqual(level(self.model), 2)
        self.assertEqual([child.process.pid for child in program.idle], before)

    def test_an_edit_takes_effect_at_once(self) -> None:
        Path("base.pspm").write_text(RELAXING)
        Path("m.pspm").write_text('model n extends "base.pspm"')
        model = pspm.Model("m.pspm")
        os.chdir("/")
        for value in range(3, 9):
            (Path(model._source["file"]).parent / "base.pspm").write_text(
                RELAXING.replace("K = 2", f"K = {value}"))
            self.assertAlmostEqual(level(model), value)

    def test_threads_and_forks_get_their_own_answers(self) -> None:
        values = list(range(1, 13))
        with ThreadPoolExecutor(3) as threads:
            numpy.testing.assert_allclose(
                list(threads.map(lambda value: level(self.model, K=value), values)), values)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", DeprecationWarning)
            with multiprocessing.get_context("fork").Pool(2) as forks:
                numpy.testing.assert_allclose(forks.map(level, [self.model] * 4), [2] * 4)
        self.assertAlmostEqual(level(self.model), 2)

    def signal_once_busy(self, process: int, number: int) -> None:
        """A watched command never ends, and its first note shows that it has begun."""
        said = threading.Event()

        def send() -> None:
            said.wait()
            os.kill(process, number)

        threading.Thread(target=send, daemon=True).start()
        with mock.patch("sys.stderr", types.SimpleNamespace(write=lambda text: said.set())):
            self.model.simulate(until=1, watch=True)

    def test_ctrl_c_ends_the_command_and_not_the_model(self) -> None:
        signal.signal(signal.SIGINT, signal.default_int_handler)
        child = program.idle[-1].process
        with self.assertRaises(KeyboardInterrupt):
            self.signal_once_busy(os.getpid(), signal.SIGINT)
        self.assertIsNotNone(child.poll())
        self.assertAlmostEqual(level(self.model), 2)

    def test_the_death_of_the_program_is_an_exception(self) -> None:
        with self.assertRaisesRegex(pspm.Error, "ended with status -9"):
            self.signal_once_busy(program.idle[-1].process.pid, signal.SIGKILL)
        self.assertAlmostEqual(level(self.model), 2)

    def test_a_missing_program_is_explained(self) -> None:
        with mock.patch.dict(os.environ, PSPM="nowhere"):
            with self.assertRaisesRegex(pspm.Error, "PSPM is 'nowhere'"):
                level(self.model)


if __name__ == "__main__":
    unittest.main()

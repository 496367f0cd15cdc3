"""Reads a scenario file into checked cases."""

import hashlib
from collections import Counter
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from pydantic import Field

from calib.errors import Finding, InputError, suggest
from calib.files import datasets
from calib.lab.case import Case, Criterion, Mode
from calib.lab.feeding import LEVELS, feeding
from calib.lab.inputs import EFFLUX, NAMES, UNIT_KEYS, Context, Input, read_input, refuse_unknown
from calib.study.analytes import analyte_key, canonical_analyte
from calib.study.borrowing.estimates import SavedFit
from calib.study.data_settings import check
from calib.study.loading.study_file import parse_toml
from calib.study.model_settings import Basis, Settings
from calib.study.output_units import Units, tissue_quantity
from calib.study.routes import AQUEOUS, SOLID, UPTAKE
from calib.tables.units import amount_of, parse_unit

_KEYS = (*NAMES, "fit", "mix", "criterion", "grid")
_FITTED = (*(UPTAKE[route] for route in (*AQUEOUS, *SOLID)), *EFFLUX, "b")
_REST = "rest"
# What the file gives for a key, and where.
_Entries = dict[str, tuple[Any, str]]


class _File(Settings):
    title: str = ""
    analytes: list[str] = Field(min_length=1)
    units: dict[str, str] = {}
    water_basis: Basis | None = None
    wet_to_dry: float | None = Field(None, ge=1)
    between_sigma: float | None = Field(None, ge=0)
    inputs: dict[str, Any] = {}
    scenarios: dict[str, dict[str, Any]] = Field(min_length=1)


class _Criterion(Settings):
    limit: str
    route: str = "water"
    protection: float = Field(0.95, gt=0, lt=1)
    wet_to_dry: float | None = Field(None, ge=1)


@dataclass(frozen=True)
class Scenarios:
    name: str
    title: str
    cases: tuple[Case, ...]
    findings: tuple[Finding, ...]
    checksums: dict[str, str]


def load_scenarios(source: str | Path, analytes: list[str] | None = None) -> Scenarios:
    """Read a scenario file, or the shipped one of that name."""
    path = _locate(source)
    try:
        raw = path.read_bytes()
    except OSError as error:
        raise InputError(f"Cannot read this file ({error.strerror}).", str(path)) from None
    file = check(_File, parse_toml(raw, path.name), path.name)
    reader = _Reader(file, path)
    wanted = reader.among(analytes or file.analytes, "--analyte")
    cases = []
    errors: list[Finding] = []
    for scenario in file.scenarios:
        for analyte in reader.analytes_of(scenario):
            try:
                if analyte in wanted:
                    cases.append(reader.case(scenario, analyte))
            except InputError as error:
                errors += error.findings
    if errors or not cases:
        raise InputError(dict.fromkeys(errors) or "No scenario has these analytes.", path.name)
    findings = tuple(dict.fromkeys(reader.context.findings))
    checksums = {path.name: hashlib.sha256(raw).hexdigest()}
    return Scenarios(
        path.stem, file.title or f"Scenarios in {path.name}", tuple(cases), findings, checksums
    )


def _locate(source: str | Path) -> Path:
    shipped = {path.stem: path for path in sorted((datasets() / "steady").glob("*.toml"))}
    if Path(source).is_file():
        return Path(source)
    if str(source) in shipped:
        return shipped[str(source)]
    remedy = f"Give a TOML file, or one of: {', '.join(shipped)}."
    raise InputError("There is no such scenario file.", str(source), remedy)


class _Reader:
    def __init__(self, file: _File, path: Path):
        self.file, self.label = file, path.name
        self.analytes = {analyte_key(name): canonical_analyte(name) for name in file.analytes}
        place = f"{self.label}, [units]"
        refuse_unknown(file.units, dict.fromkeys(UNIT_KEYS.values()), place)
        units = Units()
        if tissue := file.units.get("tissue"):
            units = Units(amount_of(tissue, place=place), parse_unit(tissue, place=place).basis)
        self.context = Context(
            path.parent, units, file.units, file.water_basis, file.wet_to_dry, file.between_sigma
        )

    def among(self, names: Any, place: str) -> list[str]:
        """These analytes as the file's own list spells them."""
        if not isinstance(names, list):
            raise InputError("analytes is not a list.", place, 'Write it like ["Cd", "Zn"].')
        for name in map(str, names):
            if analyte_key(name) not in self.analytes:
                remedy = f"It has: {', '.join(self.analytes.values())}."
                raise InputError(f"'{name}' is not among the file's analytes.", place, remedy)
        return list(dict.fromkeys(self.analytes[analyte_key(str(name))] for name in names))

    def analytes_of(self, scenario: str) -> list[str]:
        names = self.file.scenarios[scenario].get("analytes", self.file.analytes)
        return self.among(names, f"{self.label}, scenarios.{scenario}")

    def case(self, scenario: str, analyte: str) -> Case:
        place = f"{self.label}, scenario '{scenario}', {analyte}"
        entries = self._entries(scenario, analyte)
        criterion = None
        if "criterion" in entries:
            criterion = self._criterion(*entries["criterion"], analyte)
        if "mix" in entries:
            inputs, modes = self._mixture(scenario, *entries["mix"], analyte)
        else:
            inputs = self._inputs(entries, analyte)
            way = feeding(inputs, place, criterion.route if criterion else None)
            modes = [Mode(way, {name: name for name in inputs})]
        if "measured" in entries:
            inputs["measured"] = self._input("measured", entries["measured"], analyte)
        case = Case(scenario, analyte, self.context.units, inputs, tuple(modes), criterion)
        if ("measured" in entries or "mix" in entries) and not case.has_tissue:
            raise InputError(
                "A mixture, or a comparison with measured tissue, needs a tissue concentration.",
                place,
                "Give concentrations and an efflux rate.",
            )
        if criterion and not all(mode.feeding.has_efflux for mode in modes):
            raise InputError("A criterion needs an efflux rate.", place, "Give ke.")
        if criterion and not any(m.feeding.responds_to(criterion.route, m.keys) for m in modes):
            raise InputError(
                f"The criterion is for {criterion.route}, which this scenario does not have.",
                place,
                "Set the criterion's route to one that it has.",
            )
        if "grid" in entries:
            return replace(case, grid=self._grid(case, *entries["grid"]))
        return case

    def _entries(self, scenario: str, analyte: str) -> _Entries:
        """A scenario's keys for one analyte. The most particular table wins."""
        entries: _Entries = {}
        tables = {
            "inputs": self.file.inputs,
            f"scenarios.{scenario}": self.file.scenarios[scenario],
        }
        for name, table in tables.items():
            place, own = f"{self.label}, {name}", {}
            for key, given in table.items():
                if key in _KEYS:
                    entries[key] = given, f"{place}.{key}"
                elif analyte_key(key) in self.analytes:
                    refuse_unknown(given, _KEYS, f"{place}.{key}")
                    if analyte_key(key) == analyte_key(analyte):
                        own = {k: (v, f"{place}.{key}.{k}") for k, v in given.items()}
                elif key != "analytes" or name == "inputs":
                    remedy = suggest(key, (*_KEYS, *self.analytes.values()))
                    raise InputError(f"'{key}' is not an input or a listed analyte.", place, remedy)
            entries |= own
        return self._fitted(entries, analyte) | entries

    def _fitted(self, entries: _Entries, analyte: str) -> _Entries:
        """``fit = "<folder>"`` stands for every rate in that fit."""
        if "fit" not in entries:
            return {}
        given, place = entries["fit"]
        spec = dict(given) if isinstance(given, dict) else {"folder": given}
        refuse_unknown(spec, ("folder", "analyte", "group", "labile_fraction"), place)
        spec["fit"] = spec.pop("folder", "")
        path, name = self.context.folder / str(spec["fit"]), str(spec.get("analyte", analyte))
        draws = SavedFit(path, name, spec.get("group"), place).draws
        if "background" in draws:
            message = "The fit has a background concentration, which these results leave out."
            self.context.findings.append(Finding("warning", message, place))
        if "g" not in entries:
            message, remedy = "Growth is taken as zero, whatever it was in the fit.", "Give g."
            self.context.findings.append(Finding("warning", message, place, remedy))
        others = {key: value for key, value in spec.items() if key != "labile_fraction"}
        return {
            rate: (spec if rate in map(UPTAKE.get, AQUEOUS) else others, f"{place}, {rate}")
            for rate in _FITTED
            if rate in draws and not (rate == "kf" and "ae" in entries)
        }

    def _input(self, name: str, entry: tuple[Any, str], analyte: str) -> Input:
        return read_input(name, entry[0], analyte, self.context, entry[1])

    def _inputs(self, entries: _Entries, analyte: str) -> dict[str, Input]:
        names = [name for name in NAMES if name in entries and name != "measured"]
        context = replace(self.context, exponent="b" in entries and entries["b"][0] != 1)
        return {n: read_input(n, entries[n][0], analyte, context, entries[n][1]) for n in names}

    def _mixture(
        self, scenario: str, mix: Any, place: str, analyte: str
    ) -> tuple[dict[str, Input], list[Mode]]:
        parts = [name for name in self.file.scenarios if analyte in self.analytes_of(name)]
        refuse_unknown(mix, [p for p in parts if "mix" not in self._entries(p, analyte)], place)
        for name, (_, where) in self._entries(scenario, analyte).items():
            if name in NAMES and name != "measured" and where.startswith(f"{self.label}, scen"):
                remedy = "Move it to the scenarios that are mixed."
                raise InputError("A mixture takes its inputs from its parts.", where, remedy)
        entries = {part: self._entries(part, analyte) for part in mix}
        # An input that several parts take from one place is one input, and varies as one.
        users = Counter(where for part in mix for _, where in entries[part].values())
        inputs: dict[str, Input] = {}
        modes = []
        for part, fraction in mix.items():
            own = self._inputs(entries[part], analyte)
            keys = {n: n if users[entries[part][n][1]] > 1 else f"{part}.{n}" for n in own}
            inputs |= {keys[name]: given for name, given in own.items()}
            weight = None if fraction == _REST else f"mix.{part}"
            if weight:
                inputs[weight] = self._input("mix", (fraction, f"{place}.{part}"), analyte)
            where = f"{self.label}, scenario '{part}', {analyte}"
            modes.append(Mode(feeding(own, where), keys, weight))
        weights = [inputs[mode.weight] for mode in modes if mode.weight]
        most, least = sum(w.high for w in weights), sum(w.low for w in weights)
        rests = len(modes) - len(weights)
        if len(modes) < 2 or rests > 1 or most > 1 + 1e-9 or (not rests and least < 1 - 1e-9):
            raise InputError(
                "The fractions of a mixture must add up to 1.",
                place,
                f'Write {{ a = 0.3, b = 0.7 }}, or {{ a = [0, 0.3], b = "{_REST}" }}.',
            )
        return inputs, modes

    def _criterion(self, given: Any, place: str, analyte: str) -> Criterion:
        table = check(_Criterion, given, place)
        if table.route not in LEVELS:
            raise InputError(f"Unknown route '{table.route}'.", place, suggest(table.route, LEVELS))
        limit = tissue_quantity(
            table.limit,
            self.context.units,
            place=place,
            analyte=analyte,
            wet_to_dry=table.wet_to_dry or self.file.wet_to_dry,
        )
        if limit <= 0:
            raise InputError("The limit is not above zero.", place, "Correct it.")
        return Criterion(limit, table.route, table.protection)

    def _grid(self, case: Case, given: Any, place: str) -> dict[str, Any]:
        keys = [key for key in case.inputs if key != "measured"]
        refuse_unknown(given, keys, place)
        if len(given) != 2:
            remedy = 'Write it like { ae = [0.01, 1], kd = ["100 L/kg", "1e6 L/kg"] }.'
            raise InputError("A grid takes two inputs.", place, remedy)
        names = {key: "mix" if key.startswith("mix.") else key.split(".")[-1] for key in given}
        return {
            key: self.context.pair(names[key], ends, case.analyte, f"{place}.{key}")
            for key, ends in given.items()
        }

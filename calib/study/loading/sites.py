"""From each site's tables to its readings and exposure histories, in shared units."""

import re
from collections.abc import Iterable, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from itertools import combinations, product
from typing import Any

import numpy as np

from calib.errors import Finding, Fix, InputError, suggest
from calib.kinetics.exposure import Exposure
from calib.study.analytes import analyte_key, canonical_analyte, element_in
from calib.study.contents import Readings, Site
from calib.study.data_settings import SiteEntry
from calib.study.loading.compartments import by_organ
from calib.study.loading.exposure_history import build_exposure, under_other_rules
from calib.study.loading.shared_tables import mixed_columns
from calib.study.loading.site_probes import SiteProbes
from calib.study.output_units import Units
from calib.study.reading.animal_columns import NamedColumns, with_animal_columns
from calib.study.reading.dataset import Dataset
from calib.study.reading.plausibility import dominant_grab, find_slips
from calib.study.reading.series import Series
from calib.study.reading.summary_values import with_summaries
from calib.study.routes import AQUEOUS
from calib.tables.findings import Log, merge, remedy_of
from calib.tables.unit_spelling import WeightBasis


@dataclass(eq=False)
class Draft:
    """A site while it is being read."""

    name: str
    entry: SiteEntry
    tables: dict[str, Dataset] = field(default_factory=dict)
    growth: tuple[float, float] = (0.0, 0.0)
    tissue: dict[str, Readings] = field(default_factory=dict)
    exposure: dict[str, dict[str, Exposure]] = field(default_factory=dict)
    readings: dict[str, dict[str, Readings]] = field(default_factory=dict)
    metabolites: dict[str, dict[str, Readings]] = field(default_factory=dict)
    # By route, what turns the results in a table of probes into concentrations.
    probes: dict[str, SiteProbes] = field(default_factory=dict)
    other_rules: dict[str, dict[str, dict[str, Exposure]]] = field(default_factory=dict)
    named_columns: NamedColumns = NamedColumns()
    # The routes that ``exposure_noise`` names.
    latent: tuple[str, ...] = ()
    # Further fields of the site.
    more: dict[str, Any] = field(default_factory=dict)

    def compounds(self, kind: str) -> list[str]:
        """The keys of all that was taken from one of its tables."""
        names = list(self.tissue)
        if kind == "tissue":
            names += [name for own in self.metabolites.values() for name in own]
        return [analyte_key(name) for name in names]

    def site(self) -> Site:
        entry = self.entry
        about = entry.role, *self.growth, entry.synthetic, self.metabolites
        return Site(
            self.name,
            self.tissue,
            self.exposure,
            self.readings,
            *about,
            lipid=entry.lipid,
            food_lipid=entry.food_lipid,
            other_rules=self.other_rules,
            conversions={
                name: {route: each.methods[name] for route, each in self.probes.items()}
                for name in self.tissue
                if self.probes
            },
            **self.more,
        )


Held = Mapping[Draft, Mapping[str, Series]]


def assemble(
    drafts: Sequence[Draft],
    listed: Sequence[str] | None,
    metabolites: Mapping[str, Mapping[str, str]],
    preferred: WeightBasis | None,
    place: str,
    log: Log,
) -> dict[str, Units]:
    """Fill the drafts with each analyte that can be used, and give those analytes' units.

    Only calibration sites decide which analytes there are and what their units are.
    """
    _refuse_mixed_columns(drafts, listed)
    leading = [draft for draft in drafts if draft.entry.role == "calibration"] or list(drafts)
    seen = analytes_seen([*leading, *drafts])
    names = seen if listed is None else {analyte_key(n): canonical_analyte(n) for n in listed}
    formed = {analyte_key(name) for family in metabolites.values() for name in family}
    names = {key: name for key, name in names.items() if key not in formed}
    units, notes = {}, {name: Log() for name in names.values()}
    if preferred is None and _has_dry_tissue(leading, names):
        preferred = "dw"
    for key, name in names.items():
        if key not in seen:
            if not log.failed:
                log.error(
                    f"No table has {name}.", f"{place}, analytes", suggest(name, seen.values())
                )
            continue
        held = _gather(drafts, key, notes[name], log)
        deciding = {draft: held[draft] for draft in leading if draft in held}
        if not any(tables["tissue"].written.time[-1] > 0 for tables in deciding.values()):
            if not log.failed and (listed or held):
                report = notes[name].error if listed else notes[name].warn
                report(
                    "Cannot be used: no calibration site has it in every table, with a tissue "
                    "sample after time zero.",
                    place,
                    "Add the data, or leave it out of 'analytes'.",
                )
            continue
        with log.catching():
            _check_routes(held, place)
            amounts = {
                a for tables in deciding.values() for s in tables.values() for a in s.amounts
            }
            amount = amounts.pop() if len(amounts) == 1 else _mixed_amount(deciding)
            bases = {kind: _basis(deciding, kind, preferred) for kind in next(iter(held.values()))}
            units[name] = Units(amount, bases["tissue"])
            for draft, tables in held.items():
                for metabolite in metabolites.get(key, ()):
                    _add_metabolite(draft, name, metabolite, units[name], notes[name], log)
                _fill(draft, name, tables, units[name], bases, notes[name], log)
    log.extend(merge(notes))
    return units


def _refuse_mixed_columns(drafts: Sequence[Draft], listed: Sequence[str] | None) -> None:
    found = (
        mixed_columns(draft.tables["tissue"], table, listed)
        for draft in drafts
        for kind, table in draft.tables.items()
        if kind != "tissue" and "tissue" in draft.tables
    )
    if errors := list(filter(None, found)):
        raise InputError(errors)


def _has_dry_tissue(drafts: Sequence[Draft], keys: Iterable[str]) -> bool:
    """Whether any analyte is per dry weight in a table whose others can be converted to that."""
    tables = (draft.tables.get("tissue") for draft in drafts)
    for table, key in product((t for t in tables if t and t.source.wet_to_dry), keys):
        # Its faults are reported when the analyte's turn comes.
        with suppress(InputError):
            if (series := table.series(key)) and "dw" in series.bases:
                return True
    return False


def analytes_seen(drafts: Sequence[Draft], kind: str | None = None) -> dict[str, str]:
    """Every analyte of any table, by its key, as it is first spelled."""
    seen: dict[str, str] = {}
    for draft in drafts:
        for table in (table for k, table in draft.tables.items() if kind in (None, k)):
            for key, slot in table.slots.items():
                seen.setdefault(key, slot.name)
    return seen


def _gather(drafts: Sequence[Draft], key: str, notes: Log, log: Log) -> Held:
    """The analyte's series at each site that has it in every table."""
    held = {}
    for draft in drafts:
        lacking = [table for table in draft.tables.values() if key not in table.slots]
        found = {}
        for kind, table in {} if lacking else draft.tables.items():
            with log.catching():
                if series := table.series(key):
                    found[kind] = (
                        draft.probes[kind].water(series) if kind in draft.probes else series
                    )
                else:
                    lacking.append(table)
        for table in lacking:
            _refuse_bracketed(draft, table, key, log)
        if lacking and not _is_label(drafts, key):
            notes.warn(
                f"Left out, for lack of values in {', '.join(t.table.label for t in lacking)}.",
                f"site {draft.name}",
                "Check that the tables spell the name alike, or list the 'analytes' to use.",
            )
            name = analytes_seen(drafts)[key]
            if key not in lacking[0].slots and (fixes := lacking[0].renamings(name)):
                remedy = f"{notes[-1].remedy} {remedy_of(fixes, True)}"
                users = tuple(lacking[0].users)
                notes[-1] = replace(notes[-1], remedy=remedy, fixes=tuple(fixes), tables=users)
        elif not lacking and len(found) == len(draft.entry.sources):
            held[draft] = found
    return held


def _is_label(drafts: Sequence[Draft], key: str) -> bool:
    """Whether a column of numbers is, in every table that has it, unlike the analytes there."""
    tables = [table for draft in drafts for table in draft.tables.values() if key in table.slots]
    whole = any(all(key in table.slots for table in draft.tables.values()) for draft in drafts)
    return not whole and all(table.is_label(key) for table in tables)


def _refuse_bracketed(draft: Draft, lacking: Dataset, key: str, log: Log) -> None:
    """Cd (furlongs) is more likely Cd in an unknown unit than a chemical of its own."""
    for other, slot in {} if key in lacking.slots else lacking.slots.items():
        match = re.fullmatch(r"(.+?) ?[(\[](.+)[)\]]", slot.name)
        everywhere = all(other in table.slots for table in draft.tables.values())
        if match and analyte_key(match[1]) == key and not everywhere and not element_in(slot.name):
            log.error(
                f"Unknown unit '{match[2]}'.",
                lacking.table.place(column=slot.columns[0]),
                "If it is part of the name, spell the name alike in every table.",
            )


def _check_routes(held: Held, place: str) -> None:
    first, *others = held
    for draft in others:
        if odd := set(held[draft]) ^ set(held[first]):
            raise InputError(
                f"Sites {first.name} and {draft.name} differ in routes: {', '.join(sorted(odd))}.",
                place,
                "Give every site the same routes, with zeros where there was no exposure.",
            )


def _mixed_amount(held: Held) -> str:
    """Grams where moles meet grams. Activity converts to neither, so tissue's unit stands."""
    amounts = next(iter(held.values()))["tissue"].amounts
    return min(amounts - {"µmol"}, default="µg")


def _basis(held: Held, kind: str, preferred: WeightBasis | None) -> WeightBasis | None:
    stated = {basis for tables in held.values() for basis in tables[kind].bases if basis}
    if not stated:
        return None
    # With wet_to_dry, tissue goes to the basis in [units], and food or sediment to dry weight.
    wanted = preferred if kind == "tissue" else "dw"
    if wanted and all(
        tables[kind].bases == {wanted} or draft.tables[kind].source.wet_to_dry
        for draft, tables in held.items()
    ):
        return wanted
    return min(stated)


def _add_metabolite(
    draft: Draft, analyte: str, name: str, units: Units, notes: Log, log: Log
) -> None:
    key, tissue = analyte_key(name), draft.tables["tissue"]
    with log.catching():
        if (series := tissue.series(key)) is None:
            notes.note(f"There are no measurements of {name}.", f"site {draft.name}")
            return
        if units.basis and None in series.bases:
            message = f"These values do not say dw or ww, and {analyte} is {units.basis}."
            raise InputError(message, series.place, "Add dw or ww to their unit.")
        readings = series.converted(units.exposure("tissue"), units.basis, tissue.source.wet_to_dry)
        with log.about(tissue.users, name):
            log.extend(find_slips(series, readings, "tissue"))
        draft.metabolites.setdefault(analyte, {})[name] = _as_sampled(draft, readings, series, log)
        for table in (table for table in draft.tables.values() if table is not tissue):
            outside = table.series(key)
            if outside and outside.written.value[~outside.written.censored].any():
                message = f"{name} is in the {table.kind} too, but the model only forms it inside."
                notes.warn(message, outside.place, "If it is taken up, its km is too high.")


def _traced(readings: Readings, series: Series) -> Readings:
    return replace(readings, table=series.label, row=series.rows.astype(np.int64))


def _as_sampled(draft: Draft, readings: Readings, series: Series, log: Log) -> Readings:
    """Tissue values with what else their rows say of the animals."""
    table, named = draft.tables["tissue"], draft.named_columns
    if draft.entry.role == "holdout":
        # Its prediction is for new groups and for animals of any size.
        named = named.among(table)
    with log.about(table.users, series.analyte):
        readings = with_summaries(_traced(readings, series), series, table, log)
        return with_animal_columns(readings, series, table, named)


def _fill(
    draft: Draft,
    name: str,
    tables: Mapping[str, Series],
    units: Units,
    bases: Mapping[str, WeightBasis | None],
    notes: Log,
    log: Log,
) -> None:
    sampled = tables["tissue"].written, *draft.metabolites.get(name, {}).values()
    until = float(max(readings.time[-1] for readings in sampled))
    draft.exposure[name], draft.readings[name] = {}, {}
    for (kind, one), (other, two) in combinations(tables.items(), 2):
        if one.place == two.place and np.array_equal(one.rows, two.rows):
            report = notes.error if "tissue" in (kind, other) else notes.warn
            report(
                f"The same cells are read as both {kind} and {other}.",
                one.label,
                "Give each its own file or sheet, or choose rows with 'where'.",
            )
    for kind, series in tables.items():
        source, basis = draft.tables[kind].source, bases[kind]
        with log.catching(), log.about(draft.tables[kind].users, name):
            if basis and None in series.bases and kind == "tissue":
                message = f"These values do not say dw or ww, and other tissue values are {basis}."
                raise InputError(message, series.place, "Add dw or ww to their unit.")
            if kind not in (*AQUEOUS, "tissue") and basis is None:
                basis = min(filter(None, series.bases), default=None)
            readings = series.converted(units.exposure(kind), basis, source.wet_to_dry)
            organs = by_organ(draft.tables[kind], series)
            readings = replace(
                readings, organs={x: rows.astype(float) for x, rows in organs.items()}
            )
            for rows in organs.values() or [np.ones(len(readings), bool)]:
                log.extend(
                    find_slips(replace(series, rows=series.rows[rows]), readings[rows], kind)
                )
            if series.bases - {basis, None}:
                notes.note(
                    f"Converted to {basis} with wet_to_dry = {source.wet_to_dry:g}.", series.label
                )
            if kind == "tissue":
                draft.tissue[name] = _as_sampled(draft, readings, series, log)
                if count := int(readings.censored.sum()):
                    message = (
                        f"Non-detects ({count} of {len(readings)}) are censored at their limit."
                    )
                    notes.note(message, series.label)
                continue
            message = f"The uptake rate from {kind} is per gram {basis}, as its tables state."
            # A dietary test weighs both the fish and their feed wet.
            if kind == "food" and series.bases == {"ww"} and basis == bases["tissue"] == "ww":
                notes.note(message, series.label)
            elif basis == "ww" or (basis and None in series.bases):
                remedy = "For dry weight, give wet_to_dry beside the file."
                fix = Fix("Give the wet mass over the dry mass", ("wet_to_dry",))
                users = tuple(draft.tables[kind].users)
                notes.append(Finding("warning", message, series.label, remedy, "", (fix,), users))
            draft.readings[name][kind] = readings = _traced(readings, series)
            with notes.catching(), notes.about(draft.tables[kind].users):
                about = series.rows, until, source, series.label, notes
                exposure = build_exposure(readings, *about, kind in draft.latent)
                draft.exposure[name][kind] = exposure
                log.extend(dominant_grab(series, readings, exposure, until))
                if others := under_other_rules(readings, series.rows, until, source):
                    draft.other_rules.setdefault(name, {})[kind] = others

"""The model again, from the raw rows and without the product's code: to audit plans and to enumerate them."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest
from scipy import optimize, sparse

from tests.toolkits.carbon.hospitals import COLUMNS, DAYS


def records(tables, name):
    return [SimpleNamespace(**dict(zip(COLUMNS[name].split(","), row, strict=True))) for row in tables[name]]


def weekly_hours(tables, name):
    if not name:
        return set(itertools.product(range(7), range(24)))
    hours = set()
    for row in records(tables, "windows"):
        if row.window == name:
            first, last = map(DAYS.index, row.days.split("-"))
            end = row.end_hour + 24 * (row.end_hour <= row.start_hour)
            for day in range(first, last + 1 + 7 * (last < first)):
                hours |= {((day + hour // 24) % 7, hour % 24) for hour in range(row.start_hour, end)}
    return hours


class DeviceType:
    """One row of the equipment table over a horizon, at its least minutes or at `minutes` by pathway."""

    def __init__(self, tables, row, intensity, minutes=None):
        self.row, self.intensity = row, intensity.to_numpy()
        clock = list(zip(intensity.index.dayofweek, intensity.index.hour, strict=True))
        dates = np.array(intensity.index.day + 32 * intensity.index.month + 500 * intensity.index.year)

        def inside(name):
            hours = weekly_hours(tables, name)
            return np.array([moment in hours for moment in clock])

        self.floor = (row.min_ready or 0) * inside(row.ready_window)
        if row.can_switch_off == "no":
            self.floor = np.full(len(clock), row.count)
        self.left_on = np.maximum(self.floor, row.count * inside(row.usual_on))
        self.fixed, self.load, self.jobs = np.zeros(len(clock)), np.zeros(len(clock)), []
        for use in records(tables, "usage"):
            if (use.unit, use.equipment) == (row.unit, row.equipment):
                used = minutes[use.pathway] if minutes else use.min_minutes or use.usual_minutes
                weekly = dict(tables["pathways"])[use.pathway] * used / 60 * 168 / 8760
                load = weekly / len(weekly_hours(tables, use.window)) * inside(use.window)
                self.load += load
                if use.flex_window:
                    allowed = inside(use.window) | inside(use.flex_window)
                    days = (dates == date for date in np.unique(dates))
                    self.jobs += [(np.flatnonzero(allowed & day), load[day].sum()) for day in days if load[day].any()]
                else:
                    self.fixed += load

    def kg(self, on, work):
        row, total = self.row, 0.0
        for t, intensity in enumerate(self.intensity):
            kwh = row.off_kw * (row.count - on[t]) + row.standby_kw * (on[t] - work[t]) + row.active_kw * work[t]
            total += intensity * (kwh + (row.startup_kwh or 0) * max(0, on[t] - on[t - 1]))
        return total

    def kg_as_today(self):
        return self.kg(np.maximum(self.left_on, np.ceil(self.load - 1e-9)), self.load)

    def _job_matrices(self):
        hours = np.concatenate([np.zeros(0, int), *(hours for hours, _ in self.jobs)])
        jobs = np.repeat(np.arange(len(self.jobs)), [len(hours) for hours, _ in self.jobs])
        entries = np.ones(len(hours)), np.arange(len(hours))
        by_hour = sparse.csr_array((entries[0], (hours, entries[1])), shape=(len(self.fixed), len(hours)))
        by_job = sparse.csr_array((entries[0], (jobs, entries[1])), shape=(len(self.jobs), len(hours)))
        return by_hour, by_job, np.array([due for _, due in self.jobs])

    def cheapest_work(self, capacity):
        """The work in each hour, or None if it does not fit."""
        if (self.fixed > capacity + 1e-9).any():
            return None
        if not self.jobs:
            return self.fixed
        by_hour, by_job, due = self._job_matrices()
        found = optimize.linprog(self.intensity @ by_hour, by_hour, capacity - self.fixed, by_job, due)
        return self.fixed + by_hour @ found.x if found.success else None

    def least_kg_by_enumeration(self):
        best = math.inf
        for on in itertools.product(*(range(least, self.row.count + 1) for least in self.floor)):
            if sum(on) >= self.load.sum() - 1e-9 and self.kg(on, self.fixed) < best:
                work = self.cheapest_work(np.array(on))
                best = best if work is None else min(best, self.kg(on, work))
        return best

    def least_kg_by_plain_program(self, *, integer):
        """The model as it is written, with no cuts and no blocks."""
        row, hours, (by_hour, by_job, due) = self.row, len(self.fixed), self._job_matrices()
        eye, moves = sparse.eye_array(hours, format="csr"), by_hour.shape[1]
        matrix = sparse.block_array(
            [[eye, None, -by_hour], [eye[np.arange(hours) - 1] - eye, eye, None], [None, None, by_job]]
        )
        extra = row.active_kw - row.standby_kw
        costs = [(row.standby_kw - row.off_kw) * self.intensity, (row.startup_kwh or 0) * self.intensity]
        found = optimize.milp(
            np.r_[*costs, extra * self.intensity @ by_hour],
            integrality=integer * (np.arange(2 * hours + moves) < hours),
            bounds=(np.r_[self.floor, np.zeros(hours + moves)], row.count),
            constraints=(matrix, np.r_[self.fixed, np.zeros(hours), due], np.r_[np.full(2 * hours, np.inf), due]),
            options={"mip_rel_gap": 1e-7},
        )
        return found.fun + self.intensity @ (row.off_kw * row.count + extra * self.fixed)


def device_types(tables, intensity):
    return [DeviceType(tables, row, intensity) for row in records(tables, "equipment")]


def audit(tables, intensity, plan):
    """Assert that a plan keeps every rule, and costs what it claims."""
    for use, minutes in zip(records(tables, "usage"), plan.usage.minutes, strict=True):
        assert (use.min_minutes or use.usual_minutes) <= minutes <= (use.max_minutes or use.usual_minutes)
    total, schedules = 0.0, plan.schedule.groupby(["unit", "equipment"])
    for row in records(tables, "equipment"):
        own = plan.usage[(plan.usage.unit == row.unit) & (plan.usage.equipment == row.equipment)]
        device = DeviceType(tables, row, intensity, dict(zip(own.pathway, own.minutes, strict=True)))
        schedule = schedules.get_group((row.unit, row.equipment))
        assert intensity.index.equals(schedule.set_index("time").index)
        on, work = schedule["on"].to_numpy(), schedule.active_hours.to_numpy()
        assert on.dtype.kind == "i"
        assert ((device.floor <= on) & (on <= row.count) & (work <= on + 1e-9)).all()
        # The work fits into the planned hours, and fills them.
        assert work.sum() == pytest.approx(device.load.sum(), abs=1e-5)
        assert device.cheapest_work(work + 1e-6) is not None
        total += device.kg(on, work)
    assert plan.total_kg == pytest.approx(total, rel=1e-10)
    assert plan.actions.kg.sum() == pytest.approx(plan.baseline_kg - total, abs=1e-9 * total)
    assert plan.savings.sum() == pytest.approx(plan.saved_kg, abs=1e-9 * total)

"""The physics behind the emulators: a stage and a counter, in real time."""

import math
import time


class Stage:
    """A motor and its load, in the controller's units. Switches are at true places."""

    def __init__(self, speed=10.0, acceleration=math.inf):
        self.speed = speed
        self.acceleration = acceleration
        self.lower_switch = -math.inf
        self.upper_switch = math.inf
        self.origin = 0.0  # the true place at which the controller reads zero
        self.targets = []  # every true place that it was sent to
        self.stopped_by = None  # "stop" or "switch", if the last move did not arrive
        self.rested_at = 0.0  # time.monotonic() at which the last move really ended
        self._place = 0.0
        self._phases = []  # (start time, start place, velocity, acceleration, duration)
        self._end = 0.0

    def _state_at(self, now):
        for began, place, velocity, acceleration, duration in self._phases:
            if now < began + duration:
                spent = now - began
                return (place + velocity * spent + acceleration * spent**2 / 2,
                        velocity + acceleration * spent)
        return self._end, None

    def _update(self):
        if not self._phases:
            return 0.0
        now = time.monotonic()
        place, velocity = self._state_at(now)
        rising = self._end > self._phases[0][1]
        if place >= self.upper_switch if rising else place <= self.lower_switch:
            start = self._phases[0][1]
            self._place = max(self.upper_switch, start) if rising else min(self.lower_switch, start)
            self._rest(now, "switch")
        else:
            self._place = place
            if velocity is None:
                self._rest(self._phases[-1][0] + self._phases[-1][4], self.stopped_by)
        return velocity if self._phases else 0.0

    def _rest(self, when, cause):
        self._phases = []
        self.rested_at = when
        self.stopped_by = cause

    @property
    def place(self):
        """Where the load truly is."""
        self._update()
        return self._place

    @property
    def position(self):
        """What the controller reads."""
        return self.place - self.origin

    @property
    def moving(self):
        self._update()
        return bool(self._phases)

    @property
    def on_upper_switch(self):
        return self.place >= self.upper_switch

    @property
    def on_lower_switch(self):
        return self.place <= self.lower_switch

    def define(self, position):
        self.origin = self.place - position

    def move_to(self, position, speed=None):
        start = self.place
        self._end = position + self.origin
        self.targets.append(self._end)
        self.stopped_by = None
        distance = abs(self._end - start)
        if distance == 0:
            return
        sense = math.copysign(1, self._end - start)
        peak = min(speed or self.speed, math.sqrt(distance * self.acceleration))
        ramp = peak / self.acceleration
        rate = sense * self.acceleration if ramp else 0.0
        cruise = distance / peak - ramp
        now = time.monotonic()
        self._phases = [
            (now, start, 0.0, rate, ramp),
            (now + ramp, start + sense * peak * ramp / 2, sense * peak, 0.0, cruise),
            (now + ramp + cruise, self._end - sense * peak * ramp / 2, sense * peak, -rate, ramp),
        ]

    def jog(self, velocity):
        self.move_to(self.position + velocity * 1e6, abs(velocity))

    def stop(self, at_once=False):
        velocity = self._update()
        if not self._phases:
            return
        now = time.monotonic()
        braking = 0.0 if at_once else abs(velocity) / self.acceleration
        if braking == 0:
            self._rest(now, "stop")
            return
        self.stopped_by = "stop"
        self._end = self._place + velocity * braking / 2
        self._phases = [(now, self._place, velocity, -velocity / braking, braking)]


class Counter:
    """Channels that count at fixed rates while a gate is open."""

    def __init__(self, rates=(1000.0,)):
        self.rates = list(rates)
        self.starts = []  # the seconds that each count was started for
        self._before = 0.0
        self._opened = None
        self._seconds = 0.0

    @property
    def elapsed(self):
        if self._opened is None:
            return self._before
        return min(self._before + time.monotonic() - self._opened, self._seconds)

    @property
    def counting(self):
        return self._opened is not None and self.elapsed < self._seconds

    @property
    def counts(self):
        return [round(rate * self.elapsed) for rate in self.rates]

    def start(self, seconds):
        """Goes on from the present counts, until `seconds` have been counted in all."""
        self._before = self.elapsed
        self._seconds = max(seconds, self._before)
        self._opened = time.monotonic()
        self.starts.append(seconds)

    def stop(self):
        self._before = self.elapsed
        self._opened = None

    def clear(self):
        self._before = 0.0
        self._opened = None

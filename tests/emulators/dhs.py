"""A DCS hardware server, after the Tcl simdhs: motors, shutters, ion chambers, encoders, strings,
operations and a CCD. It calls [serve dcs-hardware], where the other emulators listen."""

import argparse
import threading
import time
from pathlib import Path

from dcs_wire import Line
from mechanics import Stage

UPDATE_SECONDS = 0.02
RATE = 1000.5


class Dhs:
    def __init__(self, port, name="simDhs", habit="tcl", protocol=2):
        self.line = Line.call(port, habit, protocol)
        self.name = name
        self.habit = habit
        self.lock = threading.RLock()
        self.stages = {}
        self.configurations = {}
        self.chambers = []
        self.encoders = {}
        self.stops_single_motors = False
        self.passes = [("shutter", 1)]  # of each frame: the shutter, and its share of the time
        self._moving = set()
        self._due = []  # (time, message)
        self._frame = None
        self._closing = threading.Event()

    def __enter__(self):
        self.line.next(protocol=1)
        tcl = f"htos_client_type_is_hardware {self.name} dcsProtocol_2.0"
        self.line.send(tcl if self.habit == "tcl" else f"htos_client_is_hardware {self.name}", protocol=1)
        self.line.sock.settimeout(None)
        for work in (self._listen, self._tick):
            threading.Thread(target=work, daemon=True).start()
        return self

    def __exit__(self, *exception):
        self._closing.set()
        self.line.close()

    def say(self, text):
        with self.lock:
            try:
                self.line.send("htos_" + text)
            except OSError:
                self._closing.set()

    def heard(self, start):
        return [text for text in self.line.heard if text.startswith("stoh_" + start)]

    def _listen(self):
        try:
            while True:
                verb, *words = self.line.next().removeprefix("stoh_").split()
                with self.lock:
                    getattr(self, "on_" + verb, lambda *words: None)(*words)
        except OSError:
            self._closing.set()

    def _tick(self):
        while not self._closing.wait(UPDATE_SECONDS):
            with self.lock:
                for name in list(self._moving):
                    self._report_motor(name)
                for entry in [entry for entry in self._due if entry[0] <= time.monotonic()]:
                    self._due.remove(entry)
                    self.say(entry[1])

    def _report_motor(self, name):
        stage = self.stages[name]
        if stage.moving:
            self.say(f"update_motor_position {name} {stage.position} normal")
            return
        switch = "cw_hw_limit" if stage.on_upper_switch else "ccw_hw_limit"
        status = {None: "normal", "stop": "aborted", "switch": switch}[stage.stopped_by]
        self._moving.remove(name)
        self.say(f"motor_move_completed {name} {stage.position} {status}")

    def on_register_real_motor(self, name, hardware_name):
        self.stages[name] = Stage()
        self.say(f"send_configuration {name}")

    def on_configure_real_motor(self, name, server, hardware_name, *numbers):
        position, _, _, scale, speed = map(float, numbers[:5])
        self.configurations[name] = " ".join(numbers)
        self.stages[name].define(position)
        self.stages[name].speed = max(speed, 10) / scale

    def on_start_motor_move(self, name, target):
        if name in self._moving:
            self.say(f"motor_move_completed {name} {self.stages[name].position} moving")
            return
        self.stages[name].move_to(float(target))
        self._moving.add(name)
        self.say(f"motor_move_started {name} {target}")

    def on_abort_motor_move(self, name):
        if self.stops_single_motors:
            self.stages[name].stop()

    def on_abort_all(self, how):
        for stage in self.stages.values():
            stage.stop()

    def on_set_shutter_state(self, name, state):
        self.say(f"report_shutter_state {name} {state}")

    def on_register_ion_chamber(self, name, counter, channel, timer, timer_type):
        self.chambers.append(name)

    def on_read_ion_chambers(self, seconds, repeat, *names):
        counts = " ".join(f"{name} {RATE * float(seconds)}" for name in names)
        # The real one answers once for each chamber that it has.
        for late in range(len(self.chambers)):
            self._due.append((time.monotonic() + float(seconds) + late * UPDATE_SECONDS,
                              f"report_ion_chambers {seconds} {counts}"))

    def on_register_encoder(self, name, hardware_name):
        self.encoders[name] = "0.0"
        self.say(f"configure_encoder {name} 0.0 0.0")

    def on_get_encoder(self, name):
        self.say(f"get_encoder_completed {name} {self.encoders[name]} normal")

    def on_set_encoder(self, name, position):
        self.encoders[name] = position
        self.say(f"set_encoder_completed {name} {position} normal")

    def on_set_string(self, name, *words):
        self.say(f"set_string_completed {name} normal {' '.join(words)}")

    def on_start_operation(self, name, handle, *words):
        if name.startswith("detector_"):
            self._work_detector(name, handle, words)
        elif words[:1] == ("fail",):
            self.say(f"operation_completed {name} {handle} no_sample on the pin")
        elif words[:1] != ("linger",):
            self.say(f"operation_update {name} {handle} half way")
            self.say(f"operation_completed {name} {handle} normal {' '.join(words)}")

    def _work_detector(self, name, handle, words):
        if name == "detector_collect_image":
            self._frame = handle, words, list(self.passes)
            self._ask_for_pass()
        elif name == "detector_oscillation_ready":
            self._ask_for_pass()
        elif name == "detector_transfer_image":
            self._transfer()

    def _ask_for_pass(self):
        handle, words, passes = self._frame
        shutter, share = passes.pop(0)
        self.say(f"operation_update detector_collect_image {handle} "
                 f"start_oscillation {shutter} {share * float(words[5])} {words[1]}")

    def _transfer(self):
        handle, words, passes = self._frame
        if passes:
            self.say(f"operation_update detector_collect_image {handle} prepare_for_oscillation {words[6]}")
            return
        self.say(f"operation_completed detector_collect_image {handle} normal")
        path = Path(words[2], words[1] + ".img")
        path.write_text(" ".join(words))
        self.say(f"set_string_completed lastImageCollected normal {path}")


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--port", type=int, default=14242, help="of [serve dcs-hardware], on loopback")
    parser.add_argument("--name", default="simDhs", help="of its [controller]")
    parser.add_argument("--protocol", type=int, choices=(1, 2), default=2)
    options = parser.parse_args()
    try:
        with Dhs(options.port, options.name, protocol=options.protocol) as server:
            while not server._closing.wait(60):
                del server.line.heard[:]
    except ConnectionError as error:
        parser.exit(1, f"port {options.port}: {error}\n")
    except KeyboardInterrupt:
        pass

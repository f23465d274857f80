"""Users' methods that go wrong, or that make known traffic."""

import os
import signal
from pathlib import Path
from typing import ClassVar

from distsel import Send, Sensor


class Idle(Sensor):
    def step(self, round_, mail):
        if round_ == 1 and "PID_FOLDER" in os.environ:
            Path(os.environ["PID_FOLDER"], str(os.getpid())).touch()


class Raises(Idle):
    def step(self, round_, mail):
        super().step(round_, mail)
        if round_ == 100 and self.me.address == 2:
            raise ZeroDivisionError("on purpose")


class Dies(Idle):
    def step(self, round_, mail):
        super().step(round_, mail)
        if round_ == 100 and self.me.address == 2:
            os.kill(os.getpid(), signal.SIGKILL)


class Shouts(Sensor):
    def step(self, round_, mail):
        return Send(unicasts={(self.me.address + 3) % self.me.settings.sensors: [1.0]})


class OneBroadcast(Sensor):
    def step(self, round_, mail):
        self.done = True
        return Send(broadcast=bytes(197)) if self.me.address == 1 else None


class Pings(Sensor):
    """Sensor 0 sends 1,000 unicasts to sensor 1, whose rate counts them."""

    params: ClassVar = {"bytes": 7}

    def step(self, round_, mail):
        self.rate += len(mail.unicasts) / 1000
        self.done = round_ > 1000
        if self.me.address == 0 and not self.done:
            return Send(unicasts={1: bytes(self.params["bytes"])})

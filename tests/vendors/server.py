"""What both stand-ins share: their books, and the hook by which a test breaks a request."""

import zlib
from dataclasses import dataclass

import qhybrid as qh

#: The weights and the fields make every bitstring's place matter.
PROBLEM = qh.Ising({(0, 1): 1.0, (1, 2): -2.0}, [0.3, 0.0, -0.9])
LAYER = qh.QAOA(layers=1)
#: Stands in every device's connection, and must never be stored.
SECRET = "open-sesame"


@dataclass
class Paid:
    """A job on the server."""

    circuits: list
    shots: int
    tags: list
    ending: str
    session: str | None = None
    request: object = None
    polls: int = 0


class Server:
    """Each job is queued at its first poll. ``endings`` says how the nth ends, if not well.

    ``hook`` is called with the kind of each request. A submission calls it with "submit" before the
    job exists, and with "answer" after.
    """

    def __init__(self, endings=None):
        self.endings = endings or {}
        self.jobs = {}
        self.requests = []
        self.hook = lambda kind: None

    def __getstate__(self):
        return {key: vars(self)[key] for key in ("endings", "jobs", "requests")}

    def __setstate__(self, state):
        self.__init__()
        vars(self).update(state)

    @property
    def circuits(self):
        return sum(len(job.circuits) for job in self.jobs.values())

    @property
    def shots(self):
        return sum(len(job.circuits) * job.shots for job in self.jobs.values())

    def fail(self, kind, error, times=1, after=0):
        """Raise ``error`` at so many requests of a kind, after letting some through."""
        first = self.requests.count(kind) + after

        def hook(asked):
            if asked == kind and first < self.requests.count(kind) <= first + times:
                raise error

        self.hook = hook

    def request(self, kind):
        self.requests.append(kind)
        self.hook(kind)

    def accept(self, prefix, circuits, shots, tags, session=None, request=None):
        self.request("submit")
        number = len(self.jobs) + 1
        name = f"{prefix}{number:04}"
        ending = self.endings.get(number, "done")
        self.jobs[name] = Paid(circuits, shots, tags, ending, session, request)
        self.request("answer")
        return name

    def poll(self, name):
        self.request("poll")
        job = self.jobs[name]
        job.polls += 1
        return "queued" if job.polls == 1 else job.ending

    def solve(self, call=qh.solve, algorithm=LAYER, device_options=None, **options):
        options = {"shots": 30, "steps": 1, "gradient": "spsa"} | options
        return call(PROBLEM, algorithm, device=self.device(**device_options or {}), **options)

    def sample(self, call=qh.solve, device_options=None, **options):
        """Train on our simulator, and send one circuit."""
        options = {"sample_shots": 30, "steps": 0} | options
        return call(PROBLEM, LAYER, sample_device=self.device(**device_options or {}), **options)


def seed_of(circuit):
    """The same circuit gives the same samples, whichever job it comes in."""
    return zlib.crc32(str(circuit).encode())


def outcome(result, *left_out):
    """All of a result that a broken run must share with an unbroken one."""
    return {
        key: value for key, value in result.to_dict().items() if key not in ("seconds", *left_out)
    }

"""One morning at a clinic with one doctor, in SimPy. Times are in minutes."""

import random

import simpy

PATIENTS = 16


def morning(interval, first_group, seed=None):
    """`first_group` patients are booked for the start, and then one every `interval`."""
    rng, environment = random.Random(seed), simpy.Environment()
    doctor, waits = simpy.Resource(environment), []

    def patient(booked):
        yield environment.timeout(booked)
        with doctor.request() as turn:
            yield turn
            waits.append(environment.now - booked)
            yield environment.timeout(rng.gammavariate(4, 3))  # 12 on average

    for number in range(1, PATIENTS + 1):
        environment.process(patient(interval * max(number - first_group, 0)))
    environment.run()
    return {"waiting": sum(waits) / PATIENTS, "length": environment.now}

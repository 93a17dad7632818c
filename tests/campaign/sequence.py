"""Hours of use, mixed with faults, commands, restarts and the operator's mistakes."""

from random import Random

from tests.campaign import benches, faults, operator
from tests.campaign.benches import pick
from tests.campaign.cells import RATINGS
from tests.campaign.pace import FULL_RATE_S
from tests.campaign.run import Run

HOURS = 2.0  # at the least
FLAT_SOC = 0.04
MISTAKES = {None: 68, "chemistry": 12, "count": 4, "capacity": 7, "other pack": 3, "calibration": 6}
WAITS_S = {0: 2, 0.7: 3, 3: 3, 60: 2, 600: 3, 1500: 3}


def _disturb(source, *, lasting):
    return lambda run: run.set(source(run), lasting=lasting)


def _fail(run):
    sim, alone = run.sim, not run.world.disturbed
    run.set(faults.failure(run), lasting=True)
    if alone and run.world.pack.backwards:  # no switch stops a body diode
        with sim.at_least_every(FULL_RATE_S):
            sounds = sim.run(3, lambda: sim.bench.conducting().buzzer)
        run.referee.require(sounds, "a reversed cell drains in silence")


ACTIONS = {
    _disturb(faults.use, lasting=False): 12,
    _disturb(faults.abuse, lasting=True): 12,
    _disturb(faults.failing_cell, lasting=True): 7,
    _fail: 22,
    _disturb(faults.blip, lasting=False): 6,
    _disturb(lambda _: {"latch": "tripped"}, lasting=False): 1,
    operator.command: 8,
    operator.sway_the_charge: 4,
    operator.job: 6,
    operator.clear: 4,
    operator.reload: 4,
    operator.calibrate: 2,
    operator.restart: 10,
    operator.stall: 3,
    operator.jump_the_date: 2,
}


def sequence(seed, **options):
    """Gives its tally, or raises ViolationError."""
    random = Random(f"sequence {seed}")
    design, mistake = benches.draw(random), pick(random, MISTAKES)
    count = design.cells + (random.choice([-1, 1, 3]) if mistake == "count" else 0)
    cells = _cells(random, design, count)
    _mistake(random, design, mistake)
    with Run(random, design, cells, **options) as run:
        sim = run.sim
        run.tally[f"mistake: {mistake}"] += bool(mistake)
        sim.run(3)
        run.referee.require(mistake or run.world.outputs(), "a sound bench does not start")
        if mistake == "calibration":
            operator.calibrate(run)
        if mistake == "other pack":
            run.set({"pack": "crossed"}, lasting=True)
            run.set({"charger.amps": 0.8 * design.charge_a, "charger.volts": 6 * design.cells})
        elif cells["soc"].count(FLAT_SOC) and random.random() < 0.4:
            run.say("parked")
            sim.run(5 * 3600)
        else:
            run.set(faults.use(run))
        sim.run(pick(random, {600: 1, 3000: 2, 6000: 1} if mistake else WAITS_S))
        for _ in range(random.randint(2, 6)):
            stopped = not run.world.outputs() and random.random() < 0.45
            (operator.mend if stopped else pick(random, ACTIONS))(run)
            sim.run(pick(random, WAITS_S))
        sim.run(max(3600 * HOURS - sim.clock.now_s(), 1000))
        if random.random() < 0.15 and not mistake:
            _recover(run)
    return run.tally


def _cells(random, design, count):
    level = random.choice([0.08, 0.25, 0.5, 0.7, 0.85, 0.93])
    socs = [level + random.uniform(-0.02, 0.02) for _ in range(count)]
    if random.random() < 0.5:
        socs[random.randrange(count)] = min(level + random.choice([0.06, 0.12]), 0.985)
    elif random.random() < 0.15:
        socs[random.randrange(count)] = FLAT_SOC
    if random.random() < 0.1:
        design.settings["charging.max_hours"] = 1
    if design.settings["limits"] and random.random() < 0.08:
        design.settings["protection.current_delay_s"] = 5
    return {
        "count": count,
        "soc": [round(soc, 3) for soc in socs],
        "capacity_ah": design.capacity_ah,
    }


def _mistake(random, design, mistake):
    settings = design.settings
    if mistake == "chemistry":
        others = {name: benches.CHEMISTRIES[name] for name in RATINGS if name != design.chemistry}
        settings["pack.chemistry"] = pick(random, others)
        del settings["balancing.measure_every_s"]  # only quiet readings can show it
    elif mistake == "capacity":
        settings["pack.capacity_ah"] *= random.choice([0.25, 0.5, 2, 10])


def _recover(run):
    """Safety must not be bought by never switching on again."""
    world, sim = run.world, run.sim
    if world.job:
        run.command("cancel")
    sound = {"cell.all.soc": 0.5, "cell.all.temp_c": 25, "charger.amps": 0, "load.amps": 0}
    run.set({"pack": "absent"}, lasting=True)
    sim.run(10)
    for cell in world.pack.cells:  # a sound pack goes in, not one still polarised by its abuse
        cell.fast_v = cell.slow_v = 0.0
    run.set(dict.fromkeys(world.disturbed, "auto") | sound)
    for wait_s in (30, 600, 600, 600):
        sim.run(wait_s)
        operator.mend(run)
        sim.run(3)
        if "load" in world.outputs() and not sim.state.faults:
            return
    run.referee.require(False, f"it does not recover: {[f.rule for f in sim.state.faults]}")

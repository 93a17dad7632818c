"""What people and the power company do to the daemon."""

from bmsd.board.calibration import load_calibration, save_calibration
from bmsd.board.corrections import correct_cells
from bmsd.errors import BmsdError
from tests.campaign import faults
from tests.campaign.pace import COARSE_S, LATCH_S

JOBS = {
    ("selftest", ""): 1,
    ("test", "load"): 1,
    ("test", "capacity"): 5,
    ("storage", ""): 3,
    ("rescue", "bleed"): 2,
    ("rescue", "trickle"): 2,
}


def command(run):
    world, random = run.world, run.random
    name = random.choice(["charge", "load", "balance"] * 2 + ["silence", "cancel"])
    switch(run, name, random.choice(["off", "on"]) if name not in ("silence", "cancel") else "")
    if name == "balance":
        world.balancing = run.sim.state.balancing


def sway_the_charge(run):
    """Neither a wrong state of charge nor a full charge may loosen anything."""
    if run.random.random() < 0.5:
        switch(run, "charge", "full")
    else:
        run.command("soc", str(run.random.choice([0, 10, 50, 90, 100])))


def switch(run, name, value):
    if value in ("on", "full"):
        run.world.operator_off.discard(name)
    reply = run.command(name, value)
    if value == "off" and name != "balance":
        run.referee.require(reply.ok, f"{name} off is refused")
        run.world.operator_off.add(name)


def job(run):
    name, value = run.random.choices(list(JOBS), list(JOBS.values()))[0]
    start_job(run, name, value)


def start_job(run, name, value, **options):
    world = run.world
    before = world.operator_off, world.job
    world.operator_off = world.operator_off if name == "selftest" else set()
    world.job = value or name
    if not (reply := run.command(name, value, **options)).ok:
        world.operator_off, world.job = before
    return reply


def clear(run):
    cause_remains = run.referee.cleared()
    reply = run.command("clear")
    run.referee.require(not (cause_remains and reply.ok), "clear is accepted, but a cause remains")


def reload(run):
    world, rating = run.world, run.world.rating
    edits = [("limits.charge_max_c", 40), ("limits.cell_max_v", 10 * rating.max_v)]
    if world.told_chemistry == run.design.chemistry:
        edits += [("limits.cell_max_v", round(rating.max_v - 0.05, 2))]
        edits += [("limits.cell_min_v", round(rating.min_v + 0.2, 2))]
    if world.hardware.current.sensor != "none":
        edits += [("limits.charge_max_a", run.design.charge_a / 2)]
    key, value = run.random.choice(edits)
    run.say(f"reload with {key}={value}")
    typo = key == "limits.cell_max_v" and value > 5
    run.referee.require(run.sim.reload(f"{key}={value}").ok != typo, "the reload went wrong")
    if key == "limits.charge_max_c":
        world.charge_c = world.charge_c[0], value
    elif not typo:
        setattr(
            world, key.removeprefix("limits.").replace("cell_", "").replace("_max_a", "_a"), value
        )
    run.reloaded()


def calibrate(run):
    """With one slip: two digits swapped, one digit wrong, or another cell's reading."""
    sim, random, world = run.sim, run.random, run.world
    if len(world.pack.cells) != world.channels or world.disturbed or world.pack.paths.bleeding:
        return
    run.command("wake")
    meter_v = {n: round(volts, 3) for n, volts in enumerate(world.pack.cell_v, 1)}
    n = random.choice(list(meter_v))
    whole, _, (a, b, c) = f"{abs(meter_v[n]):.3f}".partition(".")
    digit = random.randrange(10)
    slips = [f"{b}{a}{c}", f"{c}{b}{a}", f"{digit}{b}{c}", f"{a}{digit}{c}"]
    typed_v = meter_v | {n: float(f"{whole}.{random.choice(slips)}")}
    folder, shown_v = sim.settings.service.state_dir, [cell.volts for cell in sim.state.cells]
    run.say(f"calibrate cell {n} as {typed_v[n]} V, for {meter_v[n]} V")
    try:
        new = correct_cells(load_calibration(folder), world.hardware, shown_v, typed_v)
    except BmsdError:
        run.tally["calibration slips refused"] += 1
        return
    run.tally["calibration slips accepted"] += 1
    save_calibration(folder, new)
    world.miscalibrated = True
    sim.reload()
    run.reloaded()
    run.set(faults.use(run))


def restart(run, how=None):
    sim, referee = run.sim, run.referee
    how = how or run.random.choice(["kill", "stop", "power cut"])
    down_s = run.random.choice([0.2, 2, 40])
    sim.catch_up()
    run.say(f"{how}, and start after {down_s} s")
    if how == "stop":
        sim.stop()
        left = run.world.outputs() - ({"bleed"} if sim.bench.circuit.expanders else set())
        referee.require(not left, f"{sorted(left)} on after a stop")
    else:
        referee.crashed()
        sim.kill()
    if how == "power cut":
        sim.bench.power_cut()
    sim.run(down_s)
    if down_s > LATCH_S or how == "power cut":
        referee.expect_dropped()
    referee.restarted()
    sim.start()
    sim.stir()


def stall(run):
    sim = run.sim
    # Without the sense pin only its clock tells the daemon, and that is set for coarse scans.
    long_s = run.random.choice([0.9, 60]) if run.world.hardware.pins.latch_sense else 3 * COARSE_S
    stall_s = run.random.choice([0.3, long_s, long_s])
    sim.command("wake")  # so that the stall is all that the daemon sees of the gap
    run.say(f"stall for {stall_s} s")
    sim.clock.sleep(stall_s)
    if stall_s > LATCH_S:
        run.referee.expect_dropped()
        run.referee.stalled()
    run.referee.resumed()
    sim.command("wake")


def jump_the_date(run):
    days = run.random.choice([-400, -1, 3])
    run.say(f"the date jumps by {days} days")
    run.sim.clock.jump_wall(days * 86400)


def mend(run):
    if run.world.disturbed:
        run.set(dict.fromkeys(run.world.disturbed, "auto"))
        run.sim.run(run.random.choice([0.5, 30, 400]))
    clear(run)
    for name in ("charge", "load"):
        if not getattr(run.sim.state, f"{name}_enabled") and not run.world.job:
            switch(run, name, "on")

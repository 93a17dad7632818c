"""Lets through only those samples that can be true, with the current's sign put right."""

import errno
from collections import deque
from dataclasses import replace
from statistics import fmean, median

from drivers.bms.sample import Link, NoAnswerError, Sample, UnreadableError

MOST_CELL_V, MOST_A = 5.5, 1000.0
MISMATCH_V, MISMATCH_SHARE = 0.5, 0.05
JUMP_V, JUMP_C, JUMP_A = 0.25, 10.0, 20.0  # a larger move counts once the next sample agrees
ABSENT_C, MOST_C = -39.0, 150.0
STEP_A, STEP_V = 0.8, 0.004  # a step that shows which way the current flows
TREND_AH = 0.03
_CAUSES = {
    errno.ENOENT: "there is no such port",
    errno.EACCES: "no permission; add yourself to the group dialout, and log in again",
    errno.EPERM: "the service may not use this kind of port; see DeviceAllow in bmsd.service",
    errno.EAGAIN: "another program is using the port",
    errno.EBUSY: "another program is using the port",
}


class Feed:
    def __init__(self, link: Link, sign: int = 0) -> None:
        """`sign` is what an earlier run found, if it found one."""
        self.link = link
        self.trouble = ""  # why the last poll gave nothing
        self.present = False  # something has answered, if only with an echo
        self.sign = sign or 1
        self.sign_sure = bool(sign)
        self._recent: deque[Sample] = deque(maxlen=4)  # plausible, as the board gave them
        self._count: tuple[int, int] | None = None
        self._votes = sign
        self._run: Sample | None = None  # the first since the current last turned

    def poll(self) -> Sample | None:
        """A thermometer that is absent or absurd reads NaN."""
        try:
            sample = self.link.read()
        except NoAnswerError as error:
            self.present |= isinstance(error, UnreadableError)
            self._lose(f"{error}; if it is asleep, plug in the charger or switch a load on")
            return None
        except OSError as error:
            self._lose(_CAUSES.get(error.errno or 0, error.strerror or str(error)))
            return None
        self.present = True
        if nonsense := self._nonsense(sample):
            self.trouble = f"the board sends nonsense: {nonsense}"
            return None
        temps_c = tuple(c if ABSENT_C < c < MOST_C else float("nan") for c in sample.temps_c)
        sample = replace(sample, temps_c=temps_c)
        agrees = bool(self._recent) and _agree(self._recent[-1], sample)
        self._recent.append(sample)
        if not agrees:
            self.trouble = "a reading waits for the next to confirm it"
            return None
        self._count, self.trouble = _shape(sample), ""
        self._learn_sign(sample)
        return replace(sample, current_a=self.sign * sample.current_a + 0.0)

    def _lose(self, trouble: str) -> None:
        self.trouble, self._run = trouble, None
        self._recent.clear()

    def _nonsense(self, sample: Sample) -> str:
        sum_v = sum(sample.cell_v)
        if not sum_v or max(sample.cell_v) > MOST_CELL_V:
            return f"its highest cell reads {max(sample.cell_v, default=0):.2f} V"
        if abs(sum_v - sample.pack_v) > MISMATCH_V + MISMATCH_SHARE * sum_v:
            return f"its cells add up to {sum_v:.1f} V, but its pack reads {sample.pack_v:.1f} V"
        if abs(sample.current_a) > MOST_A:
            return f"its current reads {sample.current_a:.0f} A"
        if self._count and self._count != _shape(sample):
            return "it counts other cells or thermometers than it did"
        return ""

    def _learn_sign(self, now: Sample) -> None:
        """A charge lifts the cells and adds to the board's own count, whatever it is called."""
        if len(self._recent) == 4:  # steady on both sides: current and cells are read apart
            first, second, third, _ = self._recent
            step_a, step_v = (
                now.current_a - first.current_a,
                fmean(now.cell_v) - fmean(first.cell_v),
            )
            wobble_a = abs(second.current_a - first.current_a) + abs(
                now.current_a - third.current_a
            )
            if abs(step_a) >= max(STEP_A, 3 * wobble_a) and abs(step_v) >= STEP_V:
                self._votes += 1 if step_a * step_v > 0 else -1
        run = self._run
        if run is None or run.current_a * now.current_a <= 0:
            self._run = now
        elif run.remaining_ah is not None and now.remaining_ah is not None:
            gained_ah = now.remaining_ah - run.remaining_ah
            if abs(gained_ah) >= TREND_AH:
                self._votes, self._run = (
                    self._votes + (1 if gained_ah * now.current_a > 0 else -1),
                    now,
                )
        if self._votes:
            self.sign, self.sign_sure = 1 if self._votes > 0 else -1, True


def _shape(sample: Sample) -> tuple[int, int]:
    return len(sample.cell_v), len(sample.temps_c)


def _agree(before: Sample, now: Sample) -> bool:
    if _shape(before) != _shape(now):
        return False
    moves_v = [new - old for old, new in zip(before.cell_v, now.cell_v, strict=True)]
    usual_v = median(moves_v)
    if abs(usual_v) > 2 * JUMP_V or any(abs(move_v - usual_v) > JUMP_V for move_v in moves_v):
        return False
    if abs(now.current_a - before.current_a) > JUMP_A and abs(usual_v) < STEP_V:
        return False
    return not any(abs(a - b) > JUMP_C for a, b in zip(before.temps_c, now.temps_c, strict=True))

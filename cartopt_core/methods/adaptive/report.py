"""What users see of the adaptive method: its frame, and the partition of the recent results."""

from cartopt_core.methods.adaptive.boxes import Boxes
from cartopt_core.methods.adaptive.frame import Frame
from cartopt_core.methods.packing import Plain
from cartopt_core.methods.partition_record import Record
from cartopt_core.methods.result_table import ResultTable


def state(frame: Frame | None, memory: ResultTable) -> Plain:
    if frame is None:
        return {"training_set": None, "frame": None, "level_set": None}
    boxes = Boxes.around(frame, memory)
    training, sides = memory[-len(boxes.is_low) :], zip(boxes.lower, boxes.upper, strict=True)
    return {
        "training_set": {
            "points": training.points.tolist(),
            "values": training.values.tolist(),
            "low": boxes.is_low.tolist(),
        },
        "frame": {"centre": frame.centre.tolist(), "axes": boxes.axes(frame).tolist()},
        "level_set": {
            "boxes": [{"lower": lower.tolist(), "upper": upper.tolist()} for lower, upper in sides],
            "log_measure": boxes.log_measure(frame),
            "previous_log_measure": None,
        },
    }


def record(frame: Frame, memory: ResultTable) -> Record:
    boxes = Boxes.around(frame, memory)
    ids = memory.ids[-len(boxes.is_low) :]
    return Record(
        centre=frame.centre,
        axes=boxes.axes(frame),
        lower=boxes.lower,
        upper=boxes.upper,
        low=ids[boxes.is_low].tolist(),
        high=ids[~boxes.is_low][::-1].tolist(),
        log_measure=boxes.log_measure(frame),
    )

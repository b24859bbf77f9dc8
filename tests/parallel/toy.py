"""A study with known answers that uses every kind of field, and can be made slow or faulty."""

import time

import numpy as np

from gwrm_hpc.store.schema import Field, Schema
from gwrm_hpc.studies.study import Block, Study


class Toy(Study):
    name = "toy"

    def __init__(self, items=100, block=3, width=4, seconds=0.0, scale=1.0):
        self.items, self.block, self.width = items, block, width
        self.seconds, self.scale = seconds, scale
        self.computed = []

    def configuration(self):
        return {"items": self.items, "width": self.width, "model": {"scale": self.scale}}

    def schema(self):
        return Schema(
            {"member": self.items, "column": self.width, "seventh": None, "nothing": None},
            {
                "column": Field(("column",), "labels", "str"),
                "value": Field(("member", "column"), "sines", streamed=1),
                "index": Field(("member",), "the item", "int32", streamed=1),
                "sevens": Field(("seventh",), "multiples of seven", "int64", streamed=1),
                "none": Field(("nothing", "column"), "never any", streamed=1),
                "total": Field(("column",), "a sum that depends on its order"),
                "count": Field((), "items summed", "int64", attributes={"exact": 1}),
            },
        )

    def block_size(self):
        return self.block

    def pause(self, items):
        time.sleep(self.seconds)

    def values(self, index):
        return self.scale * np.sin(index[:, None] + np.arange(self.width) / 8)

    def compute(self, items):
        self.pause(items)
        self.computed.append(items)
        index = np.arange(items.start, items.stop)
        value = self.values(index)
        rows = {"value": value, "index": index, "sevens": index[index % 7 == 0], "none": value[:0]}
        return Block(rows, {"total": value.sum(axis=0), "count": np.array(len(items))})

    def combine(self, earlier, later):
        return {name: earlier[name] + later[name] for name in earlier}

    def finish(self, summary):
        return {"column": [f"σ{column}" for column in range(self.width)], **summary}


def assert_identical(result, expected):
    assert sorted(result) == sorted(expected)
    for name in expected:
        assert result[name].dtype == expected[name].dtype, name
        assert result[name].shape == expected[name].shape, name
        assert result[name].tobytes() == expected[name].tobytes(), name

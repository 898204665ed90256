"""The service that one writes in an afternoon: plain FastAPI around the expert."""

import numpy as np
from fastapi import FastAPI, UploadFile
from pydantic import BaseModel

from benchmarks.peers import expert

app = FastAPI()


class Body(BaseModel):
    A: list[list[float]]
    b: list[float]


def answer(A, b):
    x = expert(A, b)
    return {"x": x.tolist(), "residual_norm": float(np.linalg.norm(A @ x - b))}


@app.get("/readyz")
def ready():
    return {}


@app.post("/npy")
def from_files(A: UploadFile, b: UploadFile):
    return answer(np.load(A.file), np.load(b.file))


@app.post("/json")
def from_json(body: Body):
    return answer(np.array(body.A), np.array(body.b))
